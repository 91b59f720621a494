//go:build !purego

#include "textflag.h"

// SPLAT fills a vector with some bits, by way of AX.
#define SPLAT(bits, x, y) \
	MOVQ         bits, AX \
	VMOVQ        AX, x    \
	VPBROADCASTQ x, y

// func runAVX2(values []int64) int
TEXT ·runAVX2(SB), NOSPLIT, $0-32
	MOVQ         values_base+0(FP), SI
	MOVQ         values_len+8(FP), DX
	VPBROADCASTQ (SI), Y0
	XORQ         CX, CX

loop:
	VPXOR  (SI)(CX*8), Y0, Y1
	VPXOR  32(SI)(CX*8), Y0, Y2
	VPOR   Y1, Y2, Y1
	VPTEST Y1, Y1
	JNE    done
	ADDQ   $8, CX
	CMPQ   CX, DX
	JLT    loop

done:
	MOVQ CX, ret+24(FP)
	VZEROUPPER
	RET

// func rangeAVX2(values []float64, highest, lowest float64) (low, high float64, anyNaN bool)
TEXT ·rangeAVX2(SB), NOSPLIT, $0-57
	MOVQ         values_base+0(FP), SI
	MOVQ         values_len+8(FP), DX
	VBROADCASTSD highest+24(FP), Y0
	VBROADCASTSD lowest+32(FP), Y2
	VMOVAPD      Y0, Y1
	VMOVAPD      Y2, Y3
	VXORPD       Y4, Y4, Y4

loop:
	// Beside a NaN, the operand written first is kept.
	VMOVUPD (SI), Y5
	VMOVUPD 32(SI), Y6
	VMINPD  Y0, Y5, Y0
	VMINPD  Y1, Y6, Y1
	VMAXPD  Y2, Y5, Y2
	VMAXPD  Y3, Y6, Y3
	VCMPPD  $3, Y5, Y6, Y5
	VORPD   Y5, Y4, Y4
	ADDQ    $64, SI
	SUBQ    $8, DX
	JGT     loop

	VMINPD       Y1, Y0, Y0
	VMAXPD       Y3, Y2, Y2
	VEXTRACTF128 $1, Y0, X1
	VEXTRACTF128 $1, Y2, X3
	VMINPD       X1, X0, X0
	VMAXPD       X3, X2, X2
	VUNPCKHPD    X0, X0, X1
	VUNPCKHPD    X2, X2, X3
	VMINSD       X1, X0, X0
	VMAXSD       X3, X2, X2
	VMOVSD       X0, low+40(FP)
	VMOVSD       X2, high+48(FP)
	VPTEST       Y4, Y4
	SETNE        anyNaN+56(FP)
	VZEROUPPER
	RET

// func subtractAVX2(x []float64, from, low, high float64)
TEXT ·subtractAVX2(SB), NOSPLIT, $0-48
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), DX
	VBROADCASTSD from+24(FP), Y0
	VBROADCASTSD low+32(FP), Y1
	VBROADCASTSD high+40(FP), Y2

loop:
	VSUBPD  (SI), Y0, Y3
	VMAXPD  Y3, Y1, Y3
	VMINPD  Y3, Y2, Y3
	VMOVUPD Y3, (SI)
	ADDQ    $32, SI
	SUBQ    $4, DX
	JGT     loop
	VZEROUPPER
	RET

// SERIES evaluates four terms from an offset in the operands, with r in Y0 and its square in Y2.
#define SERIES(offset, y) \
	VMULPD (offset+96)(R8), Y0, y  \
	VADDPD (offset+64)(R8), y, y   \
	VMULPD Y2, y, y                \
	VMULPD (offset+32)(R8), Y0, Y7 \
	VADDPD (offset)(R8), Y7, Y7    \
	VADDPD Y7, y, y

// func expsAVX2(out, x []float64, slope, origin float64, operands *[19][4]float64) (done int)
TEXT ·expsAVX2(SB), NOSPLIT, $0-80
	MOVQ         out_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), DX
	VBROADCASTSD slope+48(FP), Y14
	VBROADCASTSD origin+56(FP), Y13
	MOVQ         operands+64(FP), R8
	SPLAT($0x7fffffffffffffff, X12, Y12)
	XORQ         CX, CX

loop:
	VSUBPD  (SI)(CX*8), Y13, Y0
	VMULPD  Y14, Y0, Y0
	VANDPD  Y12, Y0, Y1
	VCMPPD  $6, (R8), Y1, Y1    // not within reach
	VTESTPD Y1, Y1
	JNE     done
	VMULPD  32(R8), Y0, Y1
	VADDPD  64(R8), Y1, Y1      // n, in the low bits
	VSUBPD  64(R8), Y1, Y2
	VMULPD  96(R8), Y2, Y3
	VMULPD  128(R8), Y2, Y2
	VSUBPD  Y3, Y0, Y0
	VSUBPD  Y2, Y0, Y0
	VMULPD  Y0, Y0, Y2
	VMULPD  Y2, Y2, Y3
	SERIES(224, Y4)
	SERIES(352, Y5)
	SERIES(480, Y6)
	VMULPD  Y3, Y6, Y6
	VADDPD  Y6, Y5, Y5
	VMULPD  Y3, Y5, Y5
	VADDPD  Y5, Y4, Y4
	VMULPD  Y2, Y4, Y4
	VADDPD  Y0, Y4, Y4
	VADDPD  160(R8), Y4, Y4
	VPSLLQ  $52, Y1, Y1
	VPADDQ  Y1, Y4, Y4
	VMOVUPD Y4, (DI)(CX*8)
	ADDQ    $4, CX
	CMPQ    CX, DX
	JLT     loop

done:
	MOVQ CX, done+72(FP)
	VZEROUPPER
	RET

// func densitiesAVX2(densities []float64, r *recurrence)
TEXT ·densitiesAVX2(SB), NOSPLIT, $0-32
	MOVQ densities_base+0(FP), DI
	MOVQ densities_len+8(FP), DX
	MOVQ r+24(FP), SI

	// A load of a whole vector would wait for the four stores that have just made it.
	VMOVSD       (SI), X0
	VMOVHPD      8(SI), X0, X0
	VMOVSD       16(SI), X2
	VMOVHPD      24(SI), X2, X2
	VINSERTF128  $1, X2, Y0, Y0
	VMOVSD       32(SI), X1
	VMOVHPD      40(SI), X1, X1
	VMOVSD       48(SI), X2
	VMOVHPD      56(SI), X2, X2
	VINSERTF128  $1, X2, Y1, Y1
	VXORPD       Y2, Y2, Y2
	VBROADCASTSD 96(SI), Y3

loop:
	VMOVUPD Y0, (DI)
	VADDPD  Y0, Y2, Y2
	VMULPD  Y1, Y0, Y0
	VMULPD  Y3, Y1, Y1
	ADDQ    $32, DI
	SUBQ    $4, DX
	JGT     loop
	VMOVUPD Y0, (SI)
	VMOVUPD Y1, 32(SI)
	VMOVUPD Y2, 64(SI)
	VZEROUPPER
	RET

DATA counting<>+0(SB)/8, $0.0
DATA counting<>+8(SB)/8, $1.0
DATA counting<>+16(SB)/8, $2.0
DATA counting<>+24(SB)/8, $3.0
DATA counting<>+32(SB)/8, $4.0
GLOBL counting<>(SB), RODATA|NOPTR, $40

// func placeAVX2(nodes, weights []float64, l *Lattice, scale float64)
TEXT ·placeAVX2(SB), NOSPLIT, $0-64
	MOVQ         nodes_base+0(FP), DI
	MOVQ         nodes_len+8(FP), DX
	MOVQ         weights_base+24(FP), SI
	MOVQ         l+48(FP), R8
	VBROADCASTSD scale+56(FP), Y0
	VBROADCASTSD (R8), Y1
	VBROADCASTSD 8(R8), Y2
	VBROADCASTSD 16(R8), Y3
	VMOVUPD      counting<>(SB), Y4
	VBROADCASTSD counting<>+32(SB), Y5
	XORQ         CX, CX

loop:
	VADDPD  Y2, Y4, Y6
	VMULPD  Y3, Y6, Y6
	VADDPD  Y1, Y6, Y6
	VMOVUPD Y6, (DI)(CX*8)
	VMULPD  (SI)(CX*8), Y0, Y7
	VMOVUPD Y7, (SI)(CX*8)
	VADDPD  Y5, Y4, Y4
	ADDQ    $4, CX
	CMPQ    CX, DX
	JLT     loop
	VZEROUPPER
	RET

// FOUR_ROWS loads four values at each of the offsets R9 to R12 from R8, and leaves their columns in Y1, Y4, Y3 and Y5.
#define FOUR_ROWS \
	VMOVUPD     (R8)(R9*1), X1               \
	VMOVUPD     (R8)(R10*1), X2              \
	VMOVUPD     16(R8)(R9*1), X3             \
	VMOVUPD     16(R8)(R10*1), X4            \
	VINSERTF128 $1, (R8)(R11*1), Y1, Y1      \
	VINSERTF128 $1, (R8)(R12*1), Y2, Y2      \
	VINSERTF128 $1, 16(R8)(R11*1), Y3, Y3    \
	VINSERTF128 $1, 16(R8)(R12*1), Y4, Y4    \
	VUNPCKHPD   Y4, Y3, Y5                   \
	VUNPCKLPD   Y4, Y3, Y3                   \
	VUNPCKHPD   Y2, Y1, Y4                   \
	VUNPCKLPD   Y2, Y1, Y1

// func octavesAVX2(out, x []float64, cells *[2048]Cubic, perTop float64) (done int)
TEXT ·octavesAVX2(SB), NOSPLIT, $0-72
	MOVQ         out_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), DX
	MOVQ         cells+48(FP), R8
	VBROADCASTSD perTop+56(FP), Y14
	SPLAT($((1023-32)<<6), X13, Y13)
	SPLAT($-2048, X12, Y12)
	SPLAT($0x3ff0000000000000, X11, Y11)
	XORQ         CX, CX

loop:
	VMULPD  (SI)(CX*8), Y14, Y0
	VPSRLQ  $46, Y0, Y1
	VPSUBQ  Y13, Y1, Y1
	VPTEST  Y12, Y1
	JNE     done
	VPSLLQ  $5, Y1, Y1
	VEXTRACTI128 $1, Y1, X2
	VMOVQ   X1, R9
	VPEXTRQ $1, X1, R10
	VMOVQ   X2, R11
	VPEXTRQ $1, X2, R12

	// The bits after the cell's become those of a number from 1 to 2.
	VPSLLQ $18, Y0, Y0
	VPSRLQ $12, Y0, Y0
	VPOR   Y11, Y0, Y0
	VSUBPD Y11, Y0, Y0

	FOUR_ROWS
	VMULPD      Y0, Y5, Y5
	VADDPD      Y3, Y5, Y5
	VMULPD      Y0, Y5, Y5
	VADDPD      Y4, Y5, Y5
	VMULPD      Y0, Y5, Y5
	VADDPD      Y1, Y5, Y5
	VMOVUPD     Y5, (DI)(CX*8)
	ADDQ        $4, CX
	CMPQ        CX, DX
	JLT         loop

done:
	MOVQ CX, done+64(FP)
	VZEROUPPER
	RET

// func narrowAVX2(out []float32, columns int, in []float64, width int)
TEXT ·narrowAVX2(SB), NOSPLIT, $0-64
	MOVQ out_base+0(FP), DI
	MOVQ columns+24(FP), R8
	MOVQ in_base+32(FP), SI
	MOVQ in_len+40(FP), DX
	MOVQ width+56(FP), R9

row:
	XORQ CX, CX

column:
	VCVTPD2PSY (SI)(CX*8), X0
	VMOVUPS    X0, (DI)(CX*4)
	ADDQ       $4, CX
	CMPQ       CX, R8
	JLT        column
	LEAQ       (DI)(R8*4), DI
	LEAQ       (SI)(R9*8), SI
	SUBQ       R9, DX
	JGT        row
	VZEROUPPER
	RET

// func widenAVX2(out []float64, in []float32)
TEXT ·widenAVX2(SB), NOSPLIT, $0-48
	MOVQ out_base+0(FP), DI
	MOVQ in_base+24(FP), SI
	MOVQ in_len+32(FP), DX
	XORQ CX, CX

loop:
	VCVTPS2PD (SI)(CX*4), Y0
	VMOVUPD   Y0, (DI)(CX*8)
	ADDQ      $4, CX
	CMPQ      CX, DX
	JLT       loop
	VZEROUPPER
	RET

// func interpolateAVX2(out, x, values []float64, perStep, first, count float64) (done int)
TEXT ·interpolateAVX2(SB), NOSPLIT, $16-104
	MOVQ         out_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), DX
	MOVQ         values_base+48(FP), R8
	VBROADCASTSD perStep+72(FP), Y14
	VBROADCASTSD first+80(FP), Y13
	VBROADCASTSD counting<>+8(SB), Y12
	VBROADCASTSD counting<>+32(SB), Y0
	VBROADCASTSD count+88(FP), Y11
	VSUBPD       Y0, Y11, Y10           // the last node at which four can start
	SPLAT($0xc008000000000000, X9, Y9)  // -3
	SPLAT($0x3fc5555555555555, X8, Y8)  // 1/6
	SPLAT($0x3fe0000000000000, X7, Y7)  // 1/2
	XORQ         CX, CX

loop:
	VMULPD   (SI)(CX*8), Y14, Y0
	VSUBPD   Y13, Y0, Y0
	VROUNDPD $1, Y0, Y1
	VSUBPD   Y1, Y0, Y0          // t
	VSUBPD   Y12, Y1, Y1         // the first of the four nodes
	VCMPPD   $13, Y9, Y1, Y2
	VCMPPD   $1, Y11, Y1, Y6
	VANDPD   Y2, Y6, Y6          // some of them have values
	VXORPD   Y2, Y2, Y2
	VMAXPD   Y2, Y1, Y2
	VMINPD   Y10, Y2, Y2
	VCMPPD   $4, Y2, Y1, Y1      // not all of them have
	VTESTPD  Y1, Y6
	JNE      done

	VCVTTPD2DQY Y2, X2
	VMOVDQU     X2, (SP)
	MOVL        (SP), R9
	MOVL        4(SP), R10
	MOVL        8(SP), R11
	MOVL        12(SP), R12
	SHLQ        $3, R9
	SHLQ        $3, R10
	SHLQ        $3, R11
	SHLQ        $3, R12
	FOUR_ROWS

	VSUBPD  Y12, Y0, Y2
	VMULPD  Y0, Y3, Y3
	VMULPD  Y2, Y4, Y4
	VSUBPD  Y4, Y3, Y3
	VMULPD  Y0, Y2, Y2
	VMULPD  Y8, Y2, Y2
	VADDPD  Y12, Y12, Y4
	VSUBPD  Y0, Y4, Y4
	VADDPD  Y12, Y0, Y0
	VMULPD  Y4, Y1, Y1
	VMULPD  Y0, Y5, Y5
	VADDPD  Y5, Y1, Y1
	VMULPD  Y2, Y1, Y1
	VMULPD  Y4, Y0, Y0
	VMULPD  Y7, Y0, Y0
	VMULPD  Y3, Y0, Y0
	VADDPD  Y1, Y0, Y0
	VANDPD  Y6, Y0, Y0
	VMOVUPD Y0, (DI)(CX*8)
	ADDQ    $4, CX
	CMPQ    CX, DX
	JLT     loop

done:
	MOVQ CX, done+96(FP)
	VZEROUPPER
	RET
