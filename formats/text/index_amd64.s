//go:build !purego

#include "textflag.h"

// ENDS gives a bit for each of 32 bytes of the block that is in Y0, Y1, Y2 or Y3.
#define ENDS(offset, mask) \
	VMOVDQU   offset(SI)(BX*1), Y4; \
	VPCMPEQB  Y4, Y0, Y5;           \
	VPCMPEQB  Y4, Y1, Y6;           \
	VPCMPEQB  Y4, Y2, Y7;           \
	VPCMPEQB  Y4, Y3, Y4;           \
	VPOR      Y5, Y6, Y5;           \
	VPOR      Y7, Y4, Y4;           \
	VPOR      Y5, Y4, Y4;           \
	VPMOVMSKB Y4, mask

// TAKE moves the lowest bit of DX to the list of starts.
#define TAKE(offset) \
	TZCNTQ DX, AX;        \
	BLSRQ  DX, DX;        \
	ADDL   BX, AX;        \
	MOVW   AX, offset(R11)

// func findFieldsVector(starts *fieldStarts, text *byte, size int, ends *[4]byte, runs uint64) int
TEXT ·findFieldsVector(SB), NOSPLIT, $0-48
	MOVQ         starts+0(FP), DI
	MOVQ         text+8(FP), SI
	MOVQ         size+16(FP), CX // the bytes that are left
	MOVQ         ends+24(FP), AX
	MOVQ         runs+32(FP), R8
	VPBROADCASTB 0(AX), Y0
	VPBROADCASTB 1(AX), Y1
	VPBROADCASTB 2(AX), Y2
	VPBROADCASTB 3(AX), Y3
	XORL         BX, BX          // where the block starts
	MOVL         $1, R9          // whether the byte before it ends a field

block:
	ENDS(0, AX)
	ENDS(32, DX)
	SHLQ  $32, DX
	ORQ   DX, AX
	LEAQ  (R9)(AX*2), DX
	MOVQ  AX, R9
	SHRQ  $63, R9
	ANDQ  R8, AX
	ANDNQ DX, AX, DX
	CMPQ  CX, $64
	JGE   list
	MOVQ  $-1, AX
	SHLQ  CX, AX
	ANDNQ DX, AX, DX

list:
	POPCNTQ DX, R10
	MOVQ    DI, R11
	LEAQ    (DI)(R10*2), DI

twelve:
	TAKE(0)
	TAKE(2)
	TAKE(4)
	TAKE(6)
	TAKE(8)
	TAKE(10)
	TAKE(12)
	TAKE(14)
	TAKE(16)
	TAKE(18)
	TAKE(20)
	TAKE(22)
	ADDQ $24, R11
	CMPQ R11, DI
	JLO  twelve

	ADDQ $64, BX
	SUBQ $64, CX
	JGT  block

	SUBQ starts+0(FP), DI
	SHRQ $1, DI
	MOVQ DI, ret+40(FP)
	VZEROUPPER
	RET

// LONE adds to Y2 those of 32 bytes that are CR, where the next byte is not LF.
#define LONE(offset) \
	VPCMPEQB offset(SI), Y0, Y3;     \
	VPCMPEQB (offset+1)(SI), Y1, Y4; \
	VPANDN   Y3, Y4, Y3;             \
	VPOR     Y3, Y2, Y2

// func hasLoneCRVector(text *byte, blocks int) bool
TEXT ·hasLoneCRVector(SB), NOSPLIT, $0-17
	MOVQ         text+0(FP), SI
	MOVQ         blocks+8(FP), CX
	MOVL         $0x0d, AX
	VMOVD        AX, X0
	VPBROADCASTB X0, Y0
	MOVL         $0x0a, AX
	VMOVD        AX, X1
	VPBROADCASTB X1, Y1
	VPXOR        Y2, Y2, Y2

block:
	LONE(0)
	LONE(32)
	ADDQ $64, SI
	DECQ CX
	JGT  block

	VPTEST Y2, Y2
	SETNE  ret+16(FP)
	VZEROUPPER
	RET
