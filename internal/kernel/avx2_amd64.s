//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// LOCATE takes eight arguments in Y0 to their fractions, and leaves the byte
// offsets of their cells in Y1. It clobbers Y2. NaN goes to first.
#define LOCATE(scale, offset, first, last) \
	VFMADD213PS offset, scale, Y0 \
	VMAXPS      first, Y0, Y0     \
	VMINPS      last, Y0, Y0      \
	VCVTTPS2DQ  Y0, Y1            \
	VCVTDQ2PS   Y1, Y2            \
	VSUBPS      Y2, Y0, Y0        \
	VPSLLD      $4, Y1, Y1

// LOAD_CELLS takes the offsets in Y1 to the four coefficients of their cells, in
// Y1 to Y4. It clobbers Y5, Y6, AX, BX and 32 bytes of stack. A cell is one
// 16-byte load, and eight of those and a transpose beat four gathers.
#define LOAD_CELLS(cells, stack) \
	VMOVDQU   Y1, stack(SP)       \
	PAIR(cells, stack+0, X1, Y1)  \
	PAIR(cells, stack+4, X2, Y2)  \
	PAIR(cells, stack+8, X3, Y3)  \
	PAIR(cells, stack+12, X4, Y4) \
	VUNPCKLPS Y2, Y1, Y5          \
	VUNPCKHPS Y2, Y1, Y6          \
	VUNPCKLPS Y4, Y3, Y2          \
	VUNPCKHPS Y4, Y3, Y4          \
	VUNPCKLPD Y2, Y5, Y1          \
	VUNPCKHPD Y2, Y5, Y2          \
	VUNPCKLPD Y4, Y6, Y3          \
	VUNPCKHPD Y4, Y6, Y4

// SPREAD copies a float32 from memory to every lane of a vector on the stack.
#define SPREAD(from, stack) \
	VBROADCASTSS from, Y0 \
	VMOVUPS      Y0, stack(R14)

// PAIR loads the cells of lanes i and i+4 into the halves of one register.
#define PAIR(cells, slot, low, both) \
	MOVL        (slot)(SP), AX     \
	MOVL        (slot+16)(SP), BX  \
	VMOVUPS     (cells)(AX*1), low \
	VINSERTF128 $1, (cells)(BX*1), both, both

// ADD_CUBIC adds the polynomial that LOAD_CELLS left to sum.
#define ADD_CUBIC(sum) \
	VFMADD213PS Y3, Y0, Y4 \
	VFMADD213PS Y2, Y0, Y4 \
	VFMADD213PS Y1, Y0, Y4 \
	VADDPS      Y4, sum, sum

// SPLAT fills a register with the float32 that has the given bits.
#define SPLAT(bits, low, both) \
	MOVL         $bits, AX \
	VMOVD        AX, low   \
	VPBROADCASTD low, both

// AHEAD is how many bytes ahead to fetch samples: one block of the likelihood's.
#define AHEAD 4096

// func linesAVX2(t *Table, x, first, second []float32)
TEXT ·linesAVX2(SB), NOSPLIT, $32-80
	MOVQ         t+0(FP), DI
	MOVQ         Table_Cells(DI), R8
	MOVQ         x_base+8(FP), SI
	MOVQ         x_len+16(FP), DX
	MOVQ         first_base+32(FP), R9
	MOVQ         second_base+56(FP), R10
	VBROADCASTSS Table_Scale(DI), Y8
	VBROADCASTSS Table_Offset(DI), Y9
	VBROADCASTSS Table_First(DI), Y10
	VBROADCASTSS Table_Last(DI), Y11
	XORQ         CX, CX
	JMP          test

apart:
	LOAD_CELLS(R8, 0)
	JMP evaluate

loop:
	VMOVUPS (SI)(CX*4), Y0
	LOCATE(Y8, Y9, Y10, Y11)

	// Sorted arguments mostly share one cell, which needs no transpose.
	VPBROADCASTD X1, Y2
	VPXOR        Y1, Y2, Y2
	VPTEST       Y2, Y2
	JNE          apart
	VMOVD        X1, AX
	VBROADCASTSS (R8)(AX*1), Y1
	VBROADCASTSS 4(R8)(AX*1), Y2
	VBROADCASTSS 8(R8)(AX*1), Y3
	VBROADCASTSS 12(R8)(AX*1), Y4

evaluate:
	VFMADD231PS Y0, Y2, Y1
	VFMADD231PS Y0, Y4, Y3
	VMOVUPS     Y1, (R9)(CX*4)
	VMOVUPS     Y3, (R10)(CX*4)
	ADDQ        $8, CX

test:
	CMPQ CX, DX
	JLT  loop
	VZEROUPPER
	RET

// func addMassesAVX2(m *MassTables, lnM1, lnM2, lnScale, base, sum []float32, unresolved []uint8)
TEXT ·addMassesAVX2(SB), NOSPLIT, $320-152
	MOVQ         m+0(FP), DI
	MOVQ         (MassTables_Primary+Table_Cells)(DI), R8
	MOVQ         (MassTables_Secondary+Table_Cells)(DI), R9
	MOVQ         lnM1_base+8(FP), R10
	MOVQ         lnM2_base+32(FP), R11
	MOVQ         lnScale_base+56(FP), R12
	MOVQ         base_base+80(FP), R13
	MOVQ         sum_base+104(FP), SI
	MOVQ         unresolved_base+128(FP), DX
	VBROADCASTSS (MassTables_Primary+Table_Scale)(DI), Y9
	VBROADCASTSS (MassTables_Secondary+Table_Scale)(DI), Y10
	VBROADCASTSS (MassTables_Primary+Table_Offset)(DI), Y11
	VBROADCASTSS (MassTables_Secondary+Table_Offset)(DI), Y12
	VBROADCASTSS MassTables_LnBreak(DI), Y13
	VBROADCASTSS MassTables_Below(DI), Y14
	VBROADCASTSS MassTables_Above(DI), Y15

	// The limits do not fit in registers, so they go to an aligned part of the stack.
	LEAQ 128(SP), R14
	ANDQ $-32, R14
	SPREAD((MassTables_Primary+Table_First)(DI), 0)
	SPREAD((MassTables_Primary+Table_Last)(DI), 32)
	SPREAD((MassTables_Secondary+Table_First)(DI), 64)
	SPREAD((MassTables_Secondary+Table_Last)(DI), 96)
	MOVQ sum_len+112(FP), DI
	XORQ CX, CX
	JMP  test

loop:
	PREFETCHT0 AHEAD(R10)(CX*4)
	PREFETCHT0 AHEAD(R11)(CX*4)
	PREFETCHT0 AHEAD(R13)(CX*4)
	VMOVUPS    (R10)(CX*4), Y0
	VMOVUPS    (R11)(CX*4), Y7
	VMOVUPS    (SI)(CX*4), Y8
	VADDPS     (R13)(CX*4), Y8, Y8
	VSUBPS     Y0, Y7, Y2          // ln(m2/m1)
	VSUBPS     (R12)(CX*4), Y0, Y0 // ln m1 in the source frame
	VSUBPS     (R12)(CX*4), Y7, Y7 // ln m2

	VCMPPS      $1, Y13, Y7, Y3 // below the break
	VBLENDVPS   Y3, Y14, Y15, Y3
	VFMADD231PS Y2, Y3, Y8

	LOCATE(Y9, Y11, 0(R14), 32(R14))
	LOAD_CELLS(R8, 0)
	ADD_CUBIC(Y8)
	VMOVAPS Y7, Y0
	LOCATE(Y10, Y12, 64(R14), 96(R14))
	LOAD_CELLS(R9, 32)
	ADD_CUBIC(Y8)

	VMOVUPS   Y8, (SI)(CX*4)
	VCMPPS    $3, Y8, Y8, Y8 // NaN
	VMOVMSKPS Y8, AX
	MOVB      AX, (DX)
	INCQ      DX
	ADDQ      $8, CX

test:
	CMPQ CX, DI
	JLT  loop
	VZEROUPPER
	RET

// func maxAVX2(x []float32) float32
TEXT ·maxAVX2(SB), NOSPLIT, $0-28
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), DX
	SPLAT(0xff800000, X0, Y0) // -Inf
	VMOVAPS Y0, Y1
	TESTQ   $8, DX
	JEQ     test
	SUBQ    $8, DX // an odd vector first, so that the loop can take two
	VMOVUPS (SI)(DX*4), Y0
	JMP     test

loop:
	VMAXPS (SI)(DX*4), Y0, Y0
	VMAXPS 32(SI)(DX*4), Y1, Y1

test:
	SUBQ         $16, DX
	JGE          loop
	VMAXPS       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VMAXPS       X1, X0, X0
	VPERMILPS    $0x4e, X0, X1
	VMAXPS       X1, X0, X0
	VPERMILPS    $0xb1, X0, X1
	VMAXPS       X1, X0, X0
	VMOVSS       X0, ret+24(FP)
	VZEROUPPER
	RET

// func expAVX2(x []float32, shift float32) (sum, squares float64)
TEXT ·expAVX2(SB), NOSPLIT, $0-48
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), DX
	VBROADCASTSS shift+24(FP), Y4
	SPLAT(0xc2a00000, X5, Y5)   // Cutoff
	SPLAT(0x3fb8aa3b, X6, Y6)   // 1/ln 2
	SPLAT(0x3f317218, X7, Y7)   // ln 2
	SPLAT(0x3f800000, X8, Y8)   // 1
	SPLAT(0x3f000000, X9, Y9)   // 1/2
	SPLAT(0x3e2aaaab, X10, Y10) // 1/6
	SPLAT(0x3d2aaaab, X11, Y11) // 1/24
	SPLAT(0x3c088889, X12, Y12) // 1/120
	SPLAT(0x3ab60b61, X13, Y13) // 1/720
	VXORPD       Y14, Y14, Y14  // sum
	VXORPD       Y15, Y15, Y15  // squares
	XORQ         CX, CX
	JMP          test

loop:
	VMOVUPS (SI)(CX*4), Y0
	VSUBPS  Y4, Y0, Y0
	VCMPPS  $13, Y5, Y0, Y3 // at or above the cutoff
	VMAXPS  Y5, Y0, Y0

	// exp(x) = 2^n exp(r), with |r| at most ln(2)/2.
	VMULPS       Y6, Y0, Y1
	VCVTPS2DQ    Y1, Y1
	VCVTDQ2PS    Y1, Y2
	VFNMADD231PS Y7, Y2, Y0
	VMOVAPS      Y13, Y2
	VFMADD213PS  Y12, Y0, Y2
	VFMADD213PS  Y11, Y0, Y2
	VFMADD213PS  Y10, Y0, Y2
	VFMADD213PS  Y9, Y0, Y2
	VFMADD213PS  Y8, Y0, Y2
	VFMADD213PS  Y8, Y0, Y2
	VPSLLD       $23, Y1, Y1
	VPADDD       Y1, Y2, Y2
	VANDPS       Y3, Y2, Y2
	VMOVUPS      Y2, (SI)(CX*4)

	VCVTPS2PD    X2, Y0
	VEXTRACTF128 $1, Y2, X1
	VCVTPS2PD    X1, Y1
	VADDPD       Y0, Y1, Y2
	VADDPD       Y2, Y14, Y14
	VMULPD       Y0, Y0, Y0
	VFMADD231PD  Y1, Y1, Y0
	VADDPD       Y0, Y15, Y15
	ADDQ         $8, CX

test:
	CMPQ         CX, DX
	JLT          loop
	VHADDPD      Y15, Y14, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VMOVSD       X0, sum+32(FP)
	VPERMILPD    $1, X0, X0
	VMOVSD       X0, squares+40(FP)
	VZEROUPPER
	RET
