//go:build !purego

#include "textflag.h"

#define CLEAR_SUMS \
	VXORPD Y0, Y0, Y0 \
	VXORPD Y1, Y1, Y1 \
	VXORPD Y2, Y2, Y2 \
	VXORPD Y3, Y3, Y3

// STORE_SCALED widens eight sums to float64, and stores them times Y5.
#define STORE_SCALED(low, both, at) \
	VEXTRACTF128 $1, both, X4 \
	VCVTPS2PD    low, both    \
	VCVTPS2PD    X4, Y4       \
	VMULPD       Y5, both, both \
	VMULPD       Y5, Y4, Y4   \
	VMOVUPD      both, at(DI) \
	VMOVUPD      Y4, (at+32)(DI)

// func convolveAVX2(out []float64, in, taps []float32, scale float64)
TEXT ·convolveAVX2(SB), NOSPLIT, $0-80
	MOVQ         out_base+0(FP), DI
	MOVQ         in_base+24(FP), SI
	MOVQ         taps_base+48(FP), R8
	MOVQ         taps_len+56(FP), CX
	VBROADCASTSD scale+72(FP), Y5
	CLEAR_SUMS

tap:
	VBROADCASTSS -4(R8)(CX*4), Y4
	VFMADD231PS  -4(SI)(CX*4), Y4, Y0
	VFMADD231PS  28(SI)(CX*4), Y4, Y1
	VFMADD231PS  60(SI)(CX*4), Y4, Y2
	VFMADD231PS  92(SI)(CX*4), Y4, Y3
	DECQ         CX
	JNE          tap
	STORE_SCALED(X0, Y0, 0)
	STORE_SCALED(X1, Y1, 64)
	STORE_SCALED(X2, Y2, 128)
	STORE_SCALED(X3, Y3, 192)
	VZEROUPPER
	RET

// func multiplyAVX2(values, factors []float64)
TEXT ·multiplyAVX2(SB), NOSPLIT, $0-48
	MOVQ values_base+0(FP), DI
	MOVQ values_len+8(FP), DX
	MOVQ factors_base+24(FP), SI
	JMP  test

four:
	VMOVUPD (DI)(DX*8), Y0
	VMULPD  (SI)(DX*8), Y0, Y0
	VMOVUPD Y0, (DI)(DX*8)

test:
	SUBQ $4, DX
	JGE  four
	VZEROUPPER
	RET

// func dotAVX2(column []float32, factors []float64) float64
TEXT ·dotAVX2(SB), NOSPLIT, $0-56
	MOVQ column_base+0(FP), SI
	MOVQ factors_base+24(FP), DI
	MOVQ factors_len+32(FP), DX
	CLEAR_SUMS
	JMP  test

eight:
	VCVTPS2PD   (SI)(DX*4), Y2
	VCVTPS2PD   16(SI)(DX*4), Y3
	VFMADD231PD (DI)(DX*8), Y2, Y0
	VFMADD231PD 32(DI)(DX*8), Y3, Y1

test:
	SUBQ         $8, DX
	JGE          eight
	VADDPD       Y0, Y1, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X0, X1, X0
	VHADDPD      X0, X0, X0
	VMOVSD       X0, ret+48(FP)
	VZEROUPPER
	RET

// func sumRowsAVX2(sums *[16]float64, matrix []float32, factors []float64, width int)
TEXT ·sumRowsAVX2(SB), NOSPLIT, $0-64
	MOVQ sums+0(FP), DI
	MOVQ matrix_base+8(FP), SI
	MOVQ factors_base+32(FP), R8
	MOVQ factors_len+40(FP), R9
	MOVQ width+56(FP), DX
	CLEAR_SUMS
	XORQ CX, CX
	JMP  test

row:
	PREFETCHT0   1024(SI)
	VBROADCASTSD (R8)(CX*8), Y4
	VCVTPS2PD    (SI), Y5
	VCVTPS2PD    16(SI), Y6
	VCVTPS2PD    32(SI), Y7
	VCVTPS2PD    48(SI), Y8
	VFMADD231PD  Y5, Y4, Y0
	VFMADD231PD  Y6, Y4, Y1
	VFMADD231PD  Y7, Y4, Y2
	VFMADD231PD  Y8, Y4, Y3
	LEAQ         (SI)(DX*4), SI
	INCQ         CX

test:
	CMPQ CX, R9
	JLT  row
	VMOVUPD Y0, (DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	VZEROUPPER
	RET

// func fetchAVX2(start unsafe.Pointer, bytes uintptr)
TEXT ·fetchAVX2(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), SI
	MOVQ bytes+8(FP), DX
	ADDQ SI, DX
	ANDQ $-64, SI

line:
	PREFETCHT1 (SI)
	ADDQ       $64, SI
	CMPQ       SI, DX
	JCS        line
	RET
