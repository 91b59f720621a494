//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// SHARE is the offset of the shares of one of a point's four nodes.
#define SHARE(k) (located_shares+k*8*const_chunkPoints)

DATA numbers<>+0(SB)/8, $1.0
DATA numbers<>+8(SB)/8, $0.5
DATA numbers<>+16(SB)/8, $0.16666666666666666
DATA numbers<>+24(SB)/8, $0x7ff0000000000000
DATA numbers<>+32(SB)/8, $(2045<<52)
DATA numbers<>+40(SB)/8, $0.0625
DATA numbers<>+48(SB)/8, $0.5625
DATA numbers<>+56(SB)/8, $0x7fffffffffffffff
GLOBL numbers<>(SB), RODATA|NOPTR, $64

// func locateAVX2(points *located, c *ladderOperands, x, y, weights []float64)
TEXT ·locateAVX2(SB), NOSPLIT, $0-88
	MOVQ         points+0(FP), DI
	MOVQ         c+8(FP), R8
	MOVQ         x_base+16(FP), SI
	MOVQ         x_len+24(FP), DX
	MOVQ         y_base+40(FP), R9
	MOVQ         weights_base+64(FP), R10
	VBROADCASTSD ladderOperands_perNodes(R8), Y14
	VBROADCASTSD ladderOperands_least(R8), Y13
	VBROADCASTSD ladderOperands_rowBytes(R8), Y12
	VBROADCASTSD numbers<>+0(SB), Y11
	VBROADCASTSD numbers<>+24(SB), Y10
	VBROADCASTSD numbers<>+32(SB), Y9
	VBROADCASTSD ladderOperands_scale(R8), Y0
	VBROADCASTSD numbers<>+8(SB), Y8
	VBROADCASTSD numbers<>+16(SB), Y7
	VMULPD       Y0, Y8, Y8
	VMULPD       Y0, Y7, Y7
	VPBROADCASTQ ladderOperands_firstExponent(R8), Y6
	XORQ         CX, CX

node:
	VMOVUPD     (SI)(CX*8), Y0
	VMULPD      Y14, Y0, Y1
	VMAXPD      Y13, Y1, Y1
	VPAND       Y10, Y1, Y1
	VPSUBQ      Y1, Y9, Y1                   // the level's steps in a unit of x
	VMULPD      Y1, Y0, Y0
	VPSRLQ      $52, Y1, Y1
	VPSUBQ      Y6, Y1, Y1
	VMOVDQU     Y1, located_level(DI)(CX*8)
	VROUNDPD    $3, Y0, Y1
	VSUBPD      Y1, Y0, Y0                   // t
	VMULPD      Y12, Y1, Y1
	VCVTTPD2DQY Y1, X1
	VMOVDQU     X1, located_node(DI)(CX*4)
	VSUBPD      Y11, Y0, Y1                  // t - 1
	VADDPD      Y11, Y0, Y2                  // t + 1
	VSUBPD      Y1, Y11, Y3                  // 2 - t
	VMULPD      (R10)(CX*8), Y7, Y4
	VMULPD      Y0, Y4, Y4
	VMULPD      Y1, Y4, Y4
	VMULPD      Y3, Y4, Y5
	VMOVUPD     Y5, SHARE(0)(DI)(CX*8)
	VMULPD      Y2, Y4, Y5
	VMOVUPD     Y5, SHARE(3)(DI)(CX*8)
	VMULPD      (R10)(CX*8), Y8, Y4
	VMULPD      Y2, Y4, Y4
	VMULPD      Y3, Y4, Y4
	VMULPD      Y0, Y4, Y5
	VMOVUPD     Y5, SHARE(2)(DI)(CX*8)
	VSUBPD      Y0, Y11, Y0
	VMULPD      Y0, Y4, Y5
	VMOVUPD     Y5, SHARE(1)(DI)(CX*8)
	ADDQ        $4, CX
	CMPQ        CX, DX
	JLT         node

	VBROADCASTSD ladderOperands_origin(R8), Y14
	VBROADCASTSD ladderOperands_perStep(R8), Y13
	VBROADCASTSD ladderOperands_lastRow(R8), Y11
	VXORPD       Y10, Y10, Y10
	XORQ         CX, CX

row:
	VMOVUPD     (R9)(CX*8), Y0
	VSUBPD      Y14, Y0, Y0
	VMULPD      Y13, Y0, Y0
	VMAXPD      Y10, Y0, Y1                   // a NaN gives the first row
	VMINPD      Y11, Y1, Y1
	VROUNDPD    $3, Y1, Y1
	VSUBPD      Y1, Y0, Y0
	VMOVUPD     Y0, located_pastRow(DI)(CX*8)
	VMULPD      Y12, Y1, Y1
	VCVTTPD2DQY Y1, X1
	VMOVDQU     X1, located_row(DI)(CX*4)
	ADDQ        $4, CX
	CMPQ        CX, DX
	JLT         row
	VZEROUPPER
	RET

#define ADD_SHARE(share, at, y) \
	VMOVUPD     at, y        \
	VFMADD231PD share, Y5, y \
	VMOVUPD     y, at

// func scatterAVX2(points *located, count int, levels [][]float64, table []float64, rowBytes int)
TEXT ·scatterAVX2(SB), NOSPLIT, $0-72
	MOVQ points+0(FP), SI
	MOVQ count+8(FP), DX
	MOVQ levels_base+16(FP), R8
	MOVQ table_base+40(FP), R9
	MOVQ rowBytes+64(FP), R10
	LEAQ (R10)(R10*2), R11
	IMUL3Q $(const_Margin-1), R10, R13
	XORQ CX, CX

point:
	MOVQ         located_level(SI)(CX*8), AX
	LEAQ         (AX)(AX*2), AX
	MOVL         located_node(SI)(CX*4), DI
	ADDQ         (R8)(AX*8), DI
	ADDQ         R13, DI
	MOVL         located_row(SI)(CX*4), BX
	ADDQ         R9, BX
	LEAQ         (BX)(R10*1), R12
	VBROADCASTSD SHARE(0)(SI)(CX*8), Y0
	VBROADCASTSD SHARE(1)(SI)(CX*8), Y1
	VBROADCASTSD SHARE(2)(SI)(CX*8), Y2
	VBROADCASTSD SHARE(3)(SI)(CX*8), Y3
	VBROADCASTSD located_pastRow(SI)(CX*8), Y4

column:
	VMOVUPD      (BX), Y5
	VSUBPD       (BX)(R10*1), Y5, Y6
	VFNMADD231PD Y4, Y6, Y5
	ADD_SHARE(Y0, (DI), Y6)
	ADD_SHARE(Y1, (DI)(R10*1), Y7)
	ADD_SHARE(Y2, (DI)(R10*2), Y8)
	ADD_SHARE(Y3, (DI)(R11*1), Y9)
	ADDQ         $32, DI
	ADDQ         $32, BX
	CMPQ         BX, R12
	JCS          column
	INCQ         CX
	CMPQ         CX, DX
	JLT          point
	VZEROUPPER
	RET

// func coarsenAVX2(coarse, fine []float64, rowBytes int)
TEXT ·coarsenAVX2(SB), NOSPLIT, $0-56
	MOVQ         coarse_base+0(FP), DI
	MOVQ         fine_base+24(FP), SI
	MOVQ         fine_len+32(FP), DX
	LEAQ         (SI)(DX*8), DX
	MOVQ         rowBytes+48(FP), R10
	LEAQ         (R10)(R10*2), R11
	VBROADCASTSD numbers<>+40(SB), Y14
	VBROADCASTSD numbers<>+48(SB), Y13

pair:
	LEAQ (SI)(R10*1), R12

column:
	VMULPD  (SI), Y14, Y0
	VMULPD  (SI), Y13, Y1
	VMOVUPD (DI), Y2
	VSUBPD  Y0, Y2, Y2
	VMOVUPD Y2, (DI)
	VADDPD  (DI)(R10*1), Y1, Y2
	VMOVUPD Y2, (DI)(R10*1)
	VADDPD  (SI)(R10*1), Y1, Y1
	VADDPD  (DI)(R10*2), Y1, Y2
	VMOVUPD Y2, (DI)(R10*2)
	VMOVUPD (DI)(R11*1), Y2
	VSUBPD  Y0, Y2, Y2
	VMOVUPD Y2, (DI)(R11*1)
	ADDQ    $32, DI
	ADDQ    $32, SI
	CMPQ    SI, R12
	JCS     column
	ADDQ    R10, SI
	CMPQ    SI, DX
	JCS     pair
	VZEROUPPER
	RET

#define ADD_TO_CELL(lane, y) \
	MOVL    (4*lane)(SP), AX \
	VADDPD  (DI)(AX*1), y, y \
	VMOVUPD y, (DI)(AX*1)

// func histogramAVX2(cells [][4]float64, x, weights []float64, origin, perStep, last float64)
TEXT ·histogramAVX2(SB), NOSPLIT, $16-96
	MOVQ         cells_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), DX
	MOVQ         weights_base+48(FP), R8
	VBROADCASTSD origin+72(FP), Y14
	VBROADCASTSD perStep+80(FP), Y13
	VBROADCASTSD last+88(FP), Y12
	VXORPD       Y11, Y11, Y11
	MOVQ         DX, R9
	SHRQ         $2, R9                 // the length of a part
	XORQ         BX, BX

turn:
	MOVQ BX, CX

part:
	VMOVUPD     (SI)(CX*8), Y0
	VSUBPD      Y14, Y0, Y0
	VMULPD      Y13, Y0, Y0
	VMAXPD      Y11, Y0, Y1
	VMINPD      Y12, Y1, Y1
	VROUNDPD    $3, Y1, Y1
	VSUBPD      Y1, Y0, Y0
	VCVTTPD2DQY Y1, X1
	VPSLLD      $5, X1, X1
	VMOVDQU     X1, (SP)
	VMOVUPD     (R8)(CX*8), Y4
	VMULPD      Y4, Y0, Y1
	VSUBPD      Y1, Y4, Y0
	VMULPD      Y4, Y0, Y2
	VMULPD      Y4, Y1, Y3
	VUNPCKLPD   Y1, Y0, Y4
	VUNPCKHPD   Y1, Y0, Y5
	VUNPCKLPD   Y3, Y2, Y6
	VUNPCKHPD   Y3, Y2, Y7
	VINSERTF128 $1, X6, Y4, Y0
	VINSERTF128 $1, X7, Y5, Y1
	VPERM2F128  $0x31, Y6, Y4, Y2
	VPERM2F128  $0x31, Y7, Y5, Y3
	ADD_TO_CELL(0, Y0)
	ADD_TO_CELL(1, Y1)
	ADD_TO_CELL(2, Y2)
	ADD_TO_CELL(3, Y3)
	ADDQ        R9, CX
	CMPQ        CX, DX
	JLT         part
	ADDQ        $4, BX
	CMPQ        BX, R9
	JLT         turn
	VZEROUPPER
	RET

// func evenAVX2(x, weights []float64, least, tolerance float64) (even, sameOctave uint64)
TEXT ·evenAVX2(SB), NOSPLIT, $0-80
	MOVQ         x_base+0(FP), SI
	MOVQ         weights_base+24(FP), R8
	VBROADCASTSD least+48(FP), Y14
	VBROADCASTSD tolerance+56(FP), Y13
	VBROADCASTSD numbers<>+56(SB), Y12
	VPXOR        Y11, Y11, Y11
	XORQ         R9, R9
	XORQ         R10, R10
	MOVQ         $60, CX

loop:
	VMOVUPD   16(SI)(CX*8), Y0
	VMOVUPD   8(SI)(CX*8), Y1
	VPXOR     Y0, Y1, Y2
	VPSRLQ    $52, Y2, Y2
	VPCMPEQQ  Y11, Y2, Y2
	VMOVMSKPD Y2, AX
	SHLQ      $4, R10
	ORQ       AX, R10
	VSUBPD    Y1, Y0, Y0
	VSUBPD    (SI)(CX*8), Y1, Y1
	VSUBPD    Y1, Y0, Y1
	VANDPD    Y12, Y1, Y1
	VMULPD    Y13, Y0, Y0
	VCMPPD    $1, Y0, Y1, Y0
	VCMPPD    $1, (R8)(CX*8), Y14, Y1
	VANDPD    Y1, Y0, Y0
	VMOVMSKPD Y0, AX
	SHLQ      $4, R9
	ORQ       AX, R9
	SUBQ      $4, CX
	JGE       loop
	MOVQ      R9, even+64(FP)
	MOVQ      R10, sameOctave+72(FP)
	VZEROUPPER
	RET
