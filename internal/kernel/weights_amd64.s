//go:build !purego

#include "go_asm.h"
#include "lanes_amd64.h"
#include "textflag.h"

// DISTANCE_CELL spreads the coefficients of cell number AX over Y8 to Y15.
#define DISTANCE_CELL \
	FIND_CELL(AX)                            \
	VBROADCASTSS (AX), Y8                    \
	VBROADCASTSS 4(AX), Y9                   \
	VBROADCASTSS 8(AX), Y10                  \
	VBROADCASTSS 12(AX), Y11                 \
	VBROADCASTSS 16(AX), Y12                 \
	VBROADCASTSS 20(AX), Y13                 \
	VBROADCASTSS 24(AX), Y14                 \
	VBROADCASTSS 28(AX), Y15

// TWO_CUBICS evaluates that cell at the places of the Vector at SI, into Y1 and Y2. It clobbers Y0.
#define TWO_CUBICS \
	VMOVUPS     Vector_Place(SI), Y0 \
	VMOVAPS     Y11, Y1              \
	VMOVAPS     Y15, Y2              \
	VFMADD213PS Y10, Y0, Y1          \
	VFMADD213PS Y14, Y0, Y2          \
	VFMADD213PS Y9, Y0, Y1           \
	VFMADD213PS Y13, Y0, Y2          \
	VFMADD213PS Y8, Y0, Y1           \
	VFMADD213PS Y12, Y0, Y2

// SPLIT stores the fractions of eight positions, and the byte offsets of their cells.
#define SPLIT(position, at) \
	VCVTTPS2DQ position, Y0           \
	VCVTDQ2PS  Y0, Y4                 \
	VPMINUD    Y6, Y0, Y0             \
	VSUBPS     Y4, position, position \
	VPSLLD     $4, Y0, Y0             \
	VMOVUPS    position, at(R9)       \
	VMOVDQU    Y0, (at+64)(R9)

// func locateAVX2(m *Model, lnV []float32, vectors []Vector, cells []int16, work *Work)
TEXT ·locateAVX2(SB), NOSPLIT, $96-88
	MOVQ m+0(FP), DI
	MOVQ lnV_base+8(FP), R8
	MOVQ vectors_base+32(FP), SI
	MOVQ cells_base+56(FP), R10
	MOVQ cells_len+64(FP), CX
	MOVQ work+80(FP), R9
	LEAQ (R10)(CX*2), R10
	NEGQ CX

	VBROADCASTSS Model_Scale(DI), Y7
	MOVQ         (Model_Primary+8)(DI), AX
	DECQ         AX
	VMOVD        AX, X6
	VPBROADCASTD X6, Y6
	VBROADCASTSS Model_Above(DI), Y5

	// Two constants do not fit in registers, and go to an aligned part of the stack.
	LEAQ         31(SP), R11
	ANDQ         $-32, R11
	VBROADCASTSS Model_Break(DI), Y0
	VMOVAPS      Y0, (R11)
	VBROADCASTSS Model_Below(DI), Y0
	VMOVAPS      Y0, 32(R11)
	ADDQ         $Model_Distances, DI

cell:
	MOVWQSX (R10)(CX*2), AX
	MOVQ    AX, DX
	DISTANCE_CELL

vector:
	TWO_CUBICS
	VMOVUPS     Vector_LnRatio(SI), Y0
	VFMADD231PS Vector_LnMass(SI), Y7, Y1 // the primary's position
	VADDPS      Vector_Base(SI), Y2, Y2
	VMOVAPS     Y1, Y3
	VFMADD231PS Y0, Y7, Y3                // the secondary's
	VCMPPS      $1, (R11), Y3, Y4
	VBLENDVPS   Y4, 32(R11), Y5, Y4
	VFMADD231PS Y0, Y4, Y2
	VMOVUPS     Y2, (R8)
	SPLIT(Y1, 0)
	SPLIT(Y3, 32)
	ADDQ        $Vector__size, SI
	ADDQ        $128, R9
	ADDQ        $32, R8
	INCQ        CX
	JEQ         done
	CMPW        DX, (R10)(CX*2)
	JEQ         vector
	JMP         cell

done:
	VZEROUPPER
	RET

// FOUR_CELLS loads the cells of lanes i and i+4 into the halves of one register, and those of the
// next lanes into another. Such loads and a transpose beat gathers, which would fetch each cell four times.
#define FOUR_CELLS(table, at, low, both, nextLow, nextBoth) \
	MOVQ        (at)(R9), AX                   \
	MOVQ        (at+16)(R9), BX                \
	MOVL        AX, R12                        \
	MOVL        BX, R13                        \
	SHRQ        $32, AX                        \
	SHRQ        $32, BX                        \
	VMOVUPS     (table)(R12*1), low            \
	VINSERTF128 $1, (table)(R13*1), both, both \
	VMOVUPS     (table)(AX*1), nextLow         \
	VINSERTF128 $1, (table)(BX*1), nextBoth, nextBoth

// func lookUpAVX2(m *Model, lnV []float32, vectors []Vector, work *Work) float32
TEXT ·lookUpAVX2(SB), NOSPLIT, $0-68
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
	SPLAT(MINUS_INFINITY, X15, Y15)

vector:
	PREFETCHT0 (R9)(SI*1)
	PREFETCHT0 64(R9)(SI*1)
	FOUR_CELLS(R10, 64, X0, Y0, X1, Y1)
	FOUR_CELLS(R10, 72, X2, Y2, X3, Y3)
	FOUR_CELLS(R11, 96, X4, Y4, X5, Y5)
	FOUR_CELLS(R11, 104, X6, Y6, X7, Y7)
	TRANSPOSE(Y0, Y1, Y2, Y3, Y8, Y9)
	TRANSPOSE(Y4, Y5, Y6, Y7, Y10, Y11)
	VMOVUPS     (R9), Y8
	VMOVUPS     32(R9), Y9
	VADDPS      (R8), Y0, Y0
	VFMADD231PS Y8, Y3, Y2
	VFMADD231PS Y9, Y7, Y6
	VADDPS      Y4, Y0, Y0
	VFMADD231PS Y8, Y2, Y1
	VFMADD231PS Y9, Y6, Y5
	VFMADD231PS Y8, Y1, Y0
	VFMADD231PS Y9, Y5, Y0
	VMOVUPS     Y0, (R8)
	VMAXPS      Y15, Y0, Y15 // which keeps Y15 where Y0 is NaN
	VCMPPS      $3, Y0, Y0, Y0
	VMOVMSKPS   Y0, AX
	MOVB        AX, (DX)(CX*1)
	ADDQ        $128, R9
	ADDQ        $32, R8
	INCQ        CX
	JNE         vector

	ACROSS(VMAXPS, Y15, X15, X0)
	VMOVSS X15, ret+64(FP)
	VZEROUPPER
	RET

// func evaluateAVX2(d *Distances, first, left, sum []float32, vectors []Vector, cells []int16)
TEXT ·evaluateAVX2(SB), NOSPLIT, $0-128
	MOVQ d+0(FP), DI
	MOVQ first_base+8(FP), R8
	MOVQ left_base+32(FP), R9
	MOVQ sum_base+56(FP), R11
	MOVQ vectors_base+80(FP), SI
	MOVQ cells_base+104(FP), R10
	MOVQ cells_len+112(FP), CX
	XORQ DX, DX

vector:
	MOVWQSX (R10), AX
	DISTANCE_CELL
	TWO_CUBICS
	VMOVUPS (R11)(DX*1), Y0
	VSUBPS  Y2, Y0, Y0
	VMOVUPS Y1, (R8)(DX*1)
	VMOVUPS Y0, (R9)(DX*1)
	ADDQ    $Vector__size, SI
	ADDQ    $32, DX
	ADDQ    $2, R10
	DECQ    CX
	JNE     vector
	VZEROUPPER
	RET
