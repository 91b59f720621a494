//go:build !purego

// These take two vectors at a time through the operations of their AVX2 twins, and so give the same bits.

#include "go_asm.h"
#include "lanes_amd64.h"
#include "textflag.h"

// HALVES fills the low half of a register from the cell at AX, and the high half from that at R12.
#define HALVES(at, to) \
	VBROADCASTSS at(AX), to \
	VBROADCASTSS at(R12), K1, to

// FIELD loads one field of two vectors.
#define FIELD(at, low, both) \
	VMOVUPS      at(SI), low \
	VINSERTF32X8 $1, (at+Vector__size)(SI), both, both

#define SPLIT(position, at) \
	VCVTTPS2DQ position, Z0           \
	VCVTDQ2PS  Z0, Z4                 \
	VPMINUD    Z16, Z0, Z0            \
	VSUBPS     Z4, position, position \
	VPSLLD     $4, Z0, Z0             \
	VMOVUPS    position, at(R9)       \
	VMOVDQU32  Z0, (at+128)(R9)

// func locateAVX512(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)
TEXT ·locateAVX512(SB), NOSPLIT, $0-88
	MOVQ m+0(FP), DI
	MOVQ lnV_base+8(FP), R8
	MOVQ vectors_base+32(FP), SI
	MOVQ cells_base+56(FP), R10
	MOVQ cells_len+64(FP), CX
	MOVQ work+80(FP), R9
	LEAQ (R10)(CX*2), R10
	NEGQ CX

	MOVQ         (Model_Primary+8)(DI), AX
	DECQ         AX
	VPBROADCASTD AX, Z16
	VBROADCASTSS Model_Scale(DI), Z17
	VBROADCASTSS Model_Break(DI), Z18
	VBROADCASTSS Model_Below(DI), Z19
	VBROADCASTSS Model_Above(DI), Z20
	MOVL         $0xff00, AX
	KMOVW        AX, K1
	ADDQ         $Model_Distances, DI

cells:
	MOVL    (R10)(CX*2), DX
	MOVWQSX (R10)(CX*2), AX
	MOVWQSX 2(R10)(CX*2), R12
	FIND_CELL(AX)
	FIND_CELL(R12)
	HALVES(0, Z8)
	HALVES(4, Z9)
	HALVES(8, Z10)
	HALVES(12, Z11)
	HALVES(16, Z12)
	HALVES(20, Z13)
	HALVES(24, Z14)
	HALVES(28, Z15)

pair:
	FIELD(Vector_Place, Y0, Z0)
	FIELD(Vector_LnMass, Y5, Z5)
	FIELD(Vector_LnRatio, Y6, Z6)
	FIELD(Vector_Base, Y7, Z7)
	VMOVAPS     Z11, Z1
	VMOVAPS     Z15, Z2
	VFMADD213PS Z10, Z0, Z1
	VFMADD213PS Z14, Z0, Z2
	VFMADD213PS Z9, Z0, Z1
	VFMADD213PS Z13, Z0, Z2
	VFMADD213PS Z8, Z0, Z1
	VFMADD213PS Z12, Z0, Z2
	VFMADD231PS Z5, Z17, Z1      // the primary's position
	VADDPS      Z7, Z2, Z2
	VMOVAPS     Z1, Z3
	VFMADD231PS Z6, Z17, Z3      // the secondary's
	VCMPPS      $1, Z18, Z3, K2
	VBLENDMPS   Z19, Z20, K2, Z4
	VFMADD231PS Z6, Z4, Z2
	VMOVUPS     Z2, (R8)
	SPLIT(Z1, 0)
	SPLIT(Z3, 64)
	ADDQ        $(2*Vector__size), SI
	ADDQ        $256, R9
	ADDQ        $64, R8
	ADDQ        $2, CX
	JEQ         done
	CMPL        DX, (R10)(CX*2)
	JEQ         pair
	JMP         cells

done:
	VZEROUPPER
	RET

// FOUR_CELLS loads the cells of lanes i, i+4, i+8 and i+12 into the quarters of one register.
#define FOUR_CELLS(table, at, low, all) \
	MOVL         (at)(R9), AX                 \
	MOVL         (at+16)(R9), BX              \
	MOVL         (at+32)(R9), R12             \
	MOVL         (at+48)(R9), R13             \
	VMOVUPS      (table)(AX*1), low           \
	VINSERTF32X4 $1, (table)(BX*1), all, all  \
	VINSERTF32X4 $2, (table)(R12*1), all, all \
	VINSERTF32X4 $3, (table)(R13*1), all, all

// func lookUpAVX512(m *Model, lnV []float32, vectors []Vector, work *Work) float32
TEXT ·lookUpAVX512(SB), NOSPLIT, $0-68
	MOVQ         m+0(FP), DI
	MOVQ         Model_Primary(DI), R10
	MOVQ         Model_Secondary(DI), R11
	MOVQ         lnV_base+8(FP), R8
	MOVQ         vectors_base+32(FP), SI
	MOVQ         vectors_len+40(FP), CX
	MOVQ         work+56(FP), R9
	LEAQ         Work_Unresolved(R9)(CX*1), DX
	MOVQ         CX, AX
	SHLQ         $7, AX
	ADDQ         AX, SI
	SUBQ         R9, SI                        // from the work to the next block, which is fetched meanwhile
	NEGQ         CX
	MOVL         $MINUS_INFINITY, AX
	VPBROADCASTD AX, Z15

pair:
	PREFETCHT0 (R9)(SI*1)
	PREFETCHT0 64(R9)(SI*1)
	FOUR_CELLS(R10, 128, X0, Z0)
	FOUR_CELLS(R10, 132, X1, Z1)
	FOUR_CELLS(R10, 136, X2, Z2)
	FOUR_CELLS(R10, 140, X3, Z3)
	PREFETCHT0 128(R9)(SI*1)
	PREFETCHT0 192(R9)(SI*1)
	FOUR_CELLS(R11, 192, X4, Z4)
	FOUR_CELLS(R11, 196, X5, Z5)
	FOUR_CELLS(R11, 200, X6, Z6)
	FOUR_CELLS(R11, 204, X7, Z7)
	TRANSPOSE(Z0, Z1, Z2, Z3, Z8, Z9)
	TRANSPOSE(Z4, Z5, Z6, Z7, Z10, Z11)
	VMOVUPS     (R9), Z8
	VMOVUPS     64(R9), Z9
	VADDPS      (R8), Z0, Z0
	VFMADD231PS Z8, Z3, Z2
	VFMADD231PS Z9, Z7, Z6
	VADDPS      Z4, Z0, Z0
	VFMADD231PS Z8, Z2, Z1
	VFMADD231PS Z9, Z6, Z5
	VFMADD231PS Z8, Z1, Z0
	VFMADD231PS Z9, Z5, Z0
	VMOVUPS     Z0, (R8)
	VMAXPS      Z15, Z0, Z15 // which keeps Z15 where Z0 is NaN
	VCMPPS      $3, Z0, Z0, K1
	KMOVW       K1, (DX)(CX*1)
	ADDQ        $256, R9
	ADDQ        $64, R8
	ADDQ        $2, CX
	JNE         pair

	VEXTRACTF32X8 $1, Z15, Y0
	VMAXPS        Y0, Y15, Y15
	ACROSS(VMAXPS, Y15, X15, X0)
	VMOVSS        X15, ret+64(FP)
	VZEROUPPER
	RET

// POWERS replaces the lanes in K1 at SI by their exponentials, and adds those to the sums.
#define POWERS \
	VMOVUPS.Z   (SI), K1, Z0    \
	VSUBPS      Z6, Z0, Z0      \
	VMAXPS      Z7, Z0, Z0      \
	VMOVAPS     Z9, Z1          \
	VFMADD231PS Z8, Z0, Z1      \
	VSUBPS      Z9, Z1, Z2      \
	VFMSUB213PS Z2, Z8, Z0      \
	VPSLLD      $23, Z1, Z1     \
	VMOVAPS     Z10, Z2         \
	VFMADD213PS Z11, Z0, Z2     \
	VFMADD213PS Z16, Z0, Z2     \
	VFMADD213PS Z17, Z0, Z2     \
	VFMADD213PS Z18, Z0, Z2     \
	VMULPS.Z    Z1, Z2, K1, Z2  \
	VMOVUPS     Z2, K1, (SI)    \
	VADDPS      Z2, Z14, Z14    \
	VFMADD231PS Z2, Z2, Z15

// func expAVX512(x []float32, shift float32, constants *[9]float32) (sum, squares float32)
TEXT ·expAVX512(SB), NOSPLIT, $0-48
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), DX
	MOVQ         constants+32(FP), DI
	VBROADCASTSS shift+24(FP), Z6
	VBROADCASTSS (DI), Z7
	VBROADCASTSS 4(DI), Z8
	VBROADCASTSS 8(DI), Z9
	VBROADCASTSS 12(DI), Z10
	VBROADCASTSS 16(DI), Z11
	VBROADCASTSS 20(DI), Z16
	VBROADCASTSS 24(DI), Z17
	VBROADCASTSS 28(DI), Z18
	VBROADCASTSS 32(DI), Z15
	VXORPS       Z14, Z14, Z14
	KXNORW       K1, K1, K1
	JMP          test

pair:
	POWERS
	ADDQ $64, SI

test:
	SUBQ     $16, DX
	JGE      pair
	CMPQ     DX, $-8
	JNE      done
	KSHIFTRW $8, K1, K1
	POWERS

done:
	VEXTRACTF32X8 $1, Z14, Y12
	VEXTRACTF32X8 $1, Z15, Y13
	VADDPS        Y12, Y14, Y14
	VADDPS        Y13, Y15, Y15
	ACROSS(VADDPS, Y14, X14, X0)
	ACROSS(VADDPS, Y15, X15, X1)
	VMOVSS        X14, sum+40(FP)
	VMOVSS        X15, squares+44(FP)
	VZEROUPPER
	RET
