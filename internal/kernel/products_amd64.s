//go:build !purego

#include "textflag.h"

#define CLEAR_SUMS \
	VXORPD Y0, Y0, Y0 \
	VXORPD Y1, Y1, Y1 \
	VXORPD Y2, Y2, Y2 \
	VXORPD Y3, Y3, Y3

#define STORE_SUMS(to) \
	VMOVUPD Y0, (to)   \
	VMOVUPD Y1, 32(to) \
	VMOVUPD Y2, 64(to) \
	VMOVUPD Y3, 96(to)

// func convolveAVX2(out, in, taps []float64)
TEXT ·convolveAVX2(SB), NOSPLIT, $0-72
	MOVQ out_base+0(FP), DI
	MOVQ out_len+8(FP), DX
	MOVQ in_base+24(FP), SI
	MOVQ taps_base+48(FP), R8
	MOVQ taps_len+56(FP), R9
	JMP  test

sixteen:
	CLEAR_SUMS
	XORQ CX, CX

tap:
	VBROADCASTSD (R8)(CX*8), Y4
	VFMADD231PD  (SI)(CX*8), Y4, Y0
	VFMADD231PD  32(SI)(CX*8), Y4, Y1
	VFMADD231PD  64(SI)(CX*8), Y4, Y2
	VFMADD231PD  96(SI)(CX*8), Y4, Y3
	INCQ         CX
	CMPQ         CX, R9
	JLT          tap
	STORE_SUMS(DI)
	ADDQ         $128, DI
	ADDQ         $128, SI

test:
	SUBQ $16, DX
	JGE  sixteen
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
	STORE_SUMS(DI)
	VZEROUPPER
	RET
