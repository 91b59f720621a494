//go:build !purego

#include "lanes_amd64.h"
#include "textflag.h"

// func maxAVX2(x []float32) float32
TEXT ·maxAVX2(SB), NOSPLIT, $0-28
	MOVQ x_base+0(FP), SI
	MOVQ x_len+8(FP), DX
	SPLAT(MINUS_INFINITY, X0, Y0)
	JMP  test

vector:
	VMAXPS (SI)(DX*4), Y0, Y0

test:
	SUBQ   $8, DX
	JGE    vector
	ACROSS(VMAXPS, Y0, X0, X1)
	VMOVSS X0, ret+24(FP)
	VZEROUPPER
	RET

// REDUCE splits the power of two that a vector stands for into a remainder r and an exponent field.
#define REDUCE(at, r, field, spare) \
	VMOVUPS     at(SI), r       \
	VSUBPS      Y6, r, r        \
	VMAXPS      Y7, r, r        \
	VMOVAPS     Y9, field       \
	VFMADD231PS Y8, r, field    \
	VSUBPS      Y9, field, spare \
	VFMSUB213PS spare, Y8, r    \
	VPSLLD      $23, field, field

// RAISE finishes what REDUCE began, and adds the result to two sums.
#define RAISE(at, r, field, power, sum, squares) \
	VMOVAPS     Y10, power          \
	VFMADD213PS Y11, r, power       \
	VFMADD213PS (R8), r, power      \
	VFMADD213PS 32(R8), r, power    \
	VFMADD213PS 64(R8), r, power    \
	VMULPS      field, power, power \
	VMOVUPS     power, at(SI)       \
	VADDPS      power, sum, sum     \
	VFMADD231PS power, power, squares

// Even and odd vectors have sums of their own, as the halves of a register do in AVX-512.
//
// func expAVX2(x []float32, shift float32, constants *[9]float32) (sum, squares float32)
TEXT ·expAVX2(SB), NOSPLIT, $128-48
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), DX
	MOVQ         constants+32(FP), DI
	VBROADCASTSS shift+24(FP), Y6
	VBROADCASTSS (DI), Y7
	VBROADCASTSS 4(DI), Y8
	VBROADCASTSS 8(DI), Y9
	VBROADCASTSS 12(DI), Y10
	VBROADCASTSS 16(DI), Y11
	VBROADCASTSS 20(DI), Y0
	VBROADCASTSS 24(DI), Y1
	VBROADCASTSS 28(DI), Y2
	VBROADCASTSS 32(DI), Y13
	VMOVAPS      Y13, Y15
	VXORPS       Y12, Y12, Y12
	VXORPS       Y14, Y14, Y14
	LEAQ         31(SP), R8
	ANDQ         $-32, R8
	VMOVAPS      Y0, (R8)
	VMOVAPS      Y1, 32(R8)
	VMOVAPS      Y2, 64(R8)
	JMP          test

pair:
	REDUCE(0, Y0, Y1, Y2)
	REDUCE(32, Y3, Y4, Y5)
	RAISE(0, Y0, Y1, Y2, Y12, Y13)
	RAISE(32, Y3, Y4, Y5, Y14, Y15)
	ADDQ $64, SI

test:
	SUBQ $16, DX
	JGE  pair
	CMPQ DX, $-8
	JNE  done
	REDUCE(0, Y0, Y1, Y2)
	RAISE(0, Y0, Y1, Y2, Y12, Y13)

done:
	VADDPS Y12, Y14, Y14
	VADDPS Y13, Y15, Y15
	ACROSS(VADDPS, Y14, X14, X0)
	ACROSS(VADDPS, Y15, X15, X1)
	VMOVSS X14, sum+40(FP)
	VMOVSS X15, squares+44(FP)
	VZEROUPPER
	RET

// func weightedAVX2(x, factors []float32, start float32) (sum, squares float32)
TEXT ·weightedAVX2(SB), NOSPLIT, $0-64
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), DX
	MOVQ         factors_base+24(FP), DI
	VXORPS       Y0, Y0, Y0
	VBROADCASTSS start+48(FP), Y1
	XORQ         CX, CX
	JMP          test

vector:
	PREFETCHT0  2048(DI)(CX*4)
	VMOVUPS     (SI)(CX*4), Y2
	VMULPS      (DI)(CX*4), Y2, Y3
	VADDPS      Y3, Y0, Y0
	VFMADD231PS Y3, Y2, Y1
	ADDQ        $8, CX

test:
	CMPQ   CX, DX
	JLT    vector
	ACROSS(VADDPS, Y0, X0, X2)
	ACROSS(VADDPS, Y1, X1, X3)
	VMOVSS X0, sum+56(FP)
	VMOVSS X1, squares+60(FP)
	VZEROUPPER
	RET
