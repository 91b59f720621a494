//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define REPEAT(bytes, x, y) \
	MOVL         $bytes, AX; \
	VMOVD        AX, x;      \
	VPBROADCASTD x, y

// Lengths, signs and nulls come at random, so no branch depends on them.
//
// func convertPlain(w *window, text *byte, starts *uint16, values *int64, rows int) int
TEXT ·convertPlain(SB), NOSPLIT, $0-48
	MOVQ w+0(FP), R8
	MOVQ text+8(FP), SI
	MOVQ starts+16(FP), DI
	MOVQ values+24(FP), R9
	REPEAT(0x30303030, X8, Y8)  // '0'
	REPEAT(0x09090909, X9, Y9)
	REPEAT(0x010a010a, X10, Y10) // 10 and 1
	REPEAT(0x00010064, X11, Y11) // 100 and 1
	REPEAT(0x00012710, X12, Y12) // 10000 and 1
	XORL R10, R10                // the row
	XORL R11, R11                // how many rows are left undone
	JMP  check

row:
	MOVWLZX window_firstField(R8)(R10*2), AX
	MOVWLZX (DI)(AX*2), BX
	CMPL    BX, $33                          // the digits are loaded from their end backwards
	JLT     leave
	ADDQ    SI, BX

	// R13 is where the field must end if it has no digits, R14 its sign, and BX its first digit.
	XORL  AX, AX
	XORL  R14, R14
	CMPL  (BX), $0x6c6c756e // null
	SETEQ AX
	LEAQ  (BX)(AX*4), R13
	CMPB  (BX), $0x2d       // -
	SETEQ R14
	ADDQ  R14, BX

	// CX is the first byte that is no digit, and DX the second.
	VMOVDQU   (BX), Y0
	VPSUBB    Y8, Y0, Y0
	VPMINUB   Y9, Y0, Y1
	VPCMPEQB  Y0, Y1, Y1
	VPMOVMSKB Y1, DX
	NOTQ      DX
	TZCNTQ    DX, CX
	BLSRQ     DX, DX
	TZCNTQ    DX, DX

	// A number without a mark is read as though its last digit had one after it.
	MOVBLZX (BX)(CX*1), AX
	LEAQ    1(CX), R15
	CMPB    window_class(R8)(AX*1), $const_markClass
	CMOVQNE R15, DX
	CMOVQEQ DX, CX
	ADDQ    BX, CX                                   // the end
	MOVQ    DX, R12
	SUBQ    R15, R12                                 // the digits after the mark
	DECQ    DX                                       // all the digits
	CMOVQEQ R13, CX
	MOVBLZX (CX), AX
	CMPB    window_class(R8)(AX*1), $const_endClass
	JNE     leave
	CMPQ    R12, $22
	JHI     leave

	// Close the gap of the mark, and gather the digits into four groups of eight.
	VMOVDQU      -32(BX)(DX*1), Y0
	VMOVDQU      window_lastBytes(R8)(R12*1), Y1
	VPBLENDVB    Y1, -31(BX)(DX*1), Y0, Y0
	VPSUBB       Y8, Y0, Y0
	VPAND        window_lastBytes(R8)(DX*1), Y0, Y0
	VPMADDUBSW   Y10, Y0, Y0
	VPMADDWD     Y11, Y0, Y0
	VPACKUSDW    Y0, Y0, Y0
	VPMADDWD     Y12, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VMOVQ        X0, AX
	VMOVQ        X1, BX
	ROLQ         $32, AX
	CMPQ         AX, $921                           // more might not fit in 63 bits
	JHI          leave
	MOVL         BX, CX
	SHRQ         $32, BX
	IMULQ        $100000000, AX
	ADDQ         CX, AX
	IMULQ        $100000000, AX
	ADDQ         BX, AX
	SHLQ         $63, R14
	MOVQ         AX, CX
	SHRQ         $53, CX
	JNE          long

	// Both operands are exact, so the one operation rounds correctly.
	LEAQ       ·powersOfTen(SB), CX
	VCVTSI2SDQ AX, X8, X0
	VDIVSD     (CX)(R12*8), X0, X0
	VMOVQ      X0, AX
	ORQ        R14, AX
	MOVQ       $0x7ff8000000000001, CX // math.NaN
	TESTQ      DX, DX
	CMOVQEQ    CX, AX

store:
	MOVQ AX, (R9)(R10*8)

next:
	INCQ R10

check:
	CMPQ R10, rows+32(FP)
	JLT  row
	MOVQ R11, ret+40(FP)
	VZEROUPPER
	RET

leave:
	MOVW R10, window_left(R8)(R11*2)
	INCQ R11
	JMP  next

	// This is divideByPowerOfTen.
long:
	LEAQ       ·powersOfFive(SB), BX
	MOVQ       (BX)(R12*8), BX
	BSRQ       BX, CX
	XORL       $63, CX
	SHLQ       CX, BX
	SUBQ       CX, R12
	BSRQ       AX, CX
	XORL       $63, CX
	SHLQ       CX, AX
	LEAQ       62(R12)(CX*1), R12 // the quotient is too large by this power of two
	MOVQ       AX, DX
	SHRQ       $2, DX
	SHLQ       $62, AX
	DIVQ       BX
	XORL       CX, CX
	TESTQ      DX, DX
	SETNE      CX
	ORQ        CX, AX
	VCVTSI2SDQ AX, X8, X0
	VMOVQ      X0, AX
	SHLQ       $52, R12
	SUBQ       R12, AX
	ORQ        R14, AX
	JMP        store
