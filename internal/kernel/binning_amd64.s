//go:build !purego

#include "go_asm.h"
#include "lanes_amd64.h"
#include "textflag.h"

// func gatherAVX2(toZ, toW, z, w []float32, members []int32)
TEXT ·gatherAVX2(SB), NOSPLIT, $0-120
	MOVQ         toZ_base+0(FP), R8
	MOVQ         toW_base+24(FP), R9
	MOVQ         z_base+48(FP), R10
	MOVQ         w_base+72(FP), R11
	MOVQ         members_base+96(FP), SI
	MOVQ         members_len+104(FP), DX
	MOVQ         z_len+56(FP), AX
	DECQ         AX
	VMOVD        AX, X7
	VPBROADCASTD X7, Y7
	XORQ         CX, CX
	JMP          test

vector:
	PREFETCHT0 512(SI)(CX*4) // the next patch's
	VPMINUD    (SI)(CX*4), Y7, Y0
	VPCMPEQD   Y1, Y1, Y1
	VPCMPEQD   Y2, Y2, Y2
	VXORPS     Y3, Y3, Y3
	VXORPS     Y4, Y4, Y4
	VGATHERDPS Y1, (R10)(Y0*4), Y3
	VGATHERDPS Y2, (R11)(Y0*4), Y4
	VMOVUPS    Y3, (R8)(CX*4)
	VMOVUPS    Y4, (R9)(CX*4)
	ADDQ       $8, CX

test:
	CMPQ CX, DX
	JLT  vector
	VZEROUPPER
	RET

// func productsAVX2(z, w []float32) (sum, moment float32)
TEXT ·productsAVX2(SB), NOSPLIT, $0-56
	MOVQ   z_base+0(FP), SI
	MOVQ   z_len+8(FP), DX
	MOVQ   w_base+24(FP), DI
	VXORPS Y0, Y0, Y0
	VXORPS Y1, Y1, Y1
	JMP    test

vector:
	VMOVUPS     (DI)(DX*4), Y2
	VADDPS      Y2, Y0, Y0
	VFMADD231PS (SI)(DX*4), Y2, Y1

test:
	SUBQ   $8, DX
	JGE    vector
	ACROSS(VADDPS, Y0, X0, X2)
	ACROSS(VADDPS, Y1, X1, X3)
	VMOVSS X0, sum+48(FP)
	VMOVSS X1, moment+52(FP)
	VZEROUPPER
	RET

// func shareAVX2(m *Moments, z, w []float32, perSum, least float32)
TEXT ·shareAVX2(SB), NOSPLIT, $0-64
	MOVQ         m+0(FP), R8
	MOVQ         z_base+8(FP), SI
	MOVQ         z_len+16(FP), DX
	MOVQ         w_base+32(FP), DI
	VBROADCASTSS perSum+56(FP), Y8
	VBROADCASTSS least+60(FP), Y9
	VBROADCASTSS Moments_Mean(R8), Y10
	VXORPS       Y0, Y0, Y0            // squares
	VXORPS       Y1, Y1, Y1            // variance
	VMOVAPS      Y10, Y2               // low
	VMOVAPS      Y10, Y3               // high
	JMP          test

vector:
	VMULPS      (DI)(DX*4), Y8, Y4
	VCMPPS      $14, Y9, Y4, Y5         // above the least
	VANDPS      Y5, Y4, Y4
	VBLENDVPS   Y5, (SI)(DX*4), Y10, Y6 // z, or else the mean
	VMOVUPS     Y4, (DI)(DX*4)
	VMINPS      Y6, Y2, Y2
	VMAXPS      Y6, Y3, Y3
	VSUBPS      Y10, Y6, Y6
	VMULPS      Y6, Y6, Y6
	VFMADD231PS Y4, Y4, Y0
	VFMADD231PS Y4, Y6, Y1

test:
	SUBQ   $8, DX
	JGE    vector
	ACROSS(VADDPS, Y0, X0, X4)
	ACROSS(VADDPS, Y1, X1, X5)
	ACROSS(VMINPS, Y2, X2, X6)
	ACROSS(VMAXPS, Y3, X3, X7)
	VMOVSS X0, Moments_Squares(R8)
	VMOVSS X1, Moments_Variance(R8)
	VMOVSS X2, Moments_Low(R8)
	VMOVSS X3, Moments_High(R8)
	VZEROUPPER
	RET

// ADD_PAIR adds the halves of a register to the bins of lanes i and i+4.
#define ADD_PAIR(at, low, both) \
	MOVL         (at)(SP), AX         \
	MOVL         (at+16)(SP), BX      \
	VEXTRACTF128 $1, both, X4         \
	VADDPS       (R8)(AX*4), low, low \
	VMOVUPS      low, (R8)(AX*4)      \
	VADDPS       (R8)(BX*4), X4, X4   \
	VMOVUPS      X4, (R8)(BX*4)

// The work holds four copies of the bins, for the four remainders of a position. Two
// additions then overlap wholly or not at all, which lets a store feed the next load.
//
// func binAVX2(grid *Grid, bins, z, w, work []float32)
TEXT ·binAVX2(SB), NOSPLIT, $32-104
	MOVQ         grid+0(FP), BX
	MOVQ         bins_len+16(FP), CX
	MOVQ         z_base+32(FP), SI
	MOVQ         z_len+40(FP), DX
	MOVQ         w_base+56(FP), DI
	MOVQ         work_base+80(FP), R8
	VBROADCASTSS Grid_Scale(BX), Y7
	VBROADCASTSS Grid_Offset(BX), Y8
	VBROADCASTSS Grid_Last(BX), Y9
	VXORPS       Y10, Y10, Y10
	SPLAT(ONE, X11, Y11)
	SPLAT(0x3e2aaaab, X12, Y12)       // 1/6
	SPLAT(0x3f000000, X13, Y13)       // 1/2

	// Each half of Y14 holds where the four copies start.
	LEAQ           (CX)(CX*1), AX
	VPXOR          X14, X14, X14
	VPINSRD        $1, CX, X14, X14
	VPINSRD        $2, AX, X14, X14
	ADDQ           CX, AX
	VPINSRD        $3, AX, X14, X14
	VINSERTI128    $1, X14, Y14, Y14
	JMP            test

vector:
	VMOVUPS     (SI)(DX*4), Y2
	VFMADD213PS Y8, Y7, Y2
	VMAXPS      Y10, Y2, Y2
	VMINPS      Y9, Y2, Y2
	VCVTTPS2DQ  Y2, Y0
	VPERMILPS   Y0, Y14, Y1
	VPADDD      Y0, Y1, Y1
	VMOVDQU     Y1, (SP)
	VCVTDQ2PS   Y0, Y0
	VSUBPS      Y0, Y2, Y2          // t
	VSUBPS      Y2, Y11, Y1         // 1 - t
	VADDPS      Y2, Y11, Y3         // 1 + t
	VADDPS      Y1, Y11, Y0         // 2 - t
	VMULPS      (DI)(DX*4), Y12, Y4
	VMULPS      (DI)(DX*4), Y13, Y5
	VSUBPS      Y11, Y2, Y6
	VMULPS      Y2, Y6, Y6
	VMULPS      Y6, Y4, Y4          // w t (t - 1)/6
	VMULPS      Y0, Y3, Y6
	VMULPS      Y6, Y5, Y5          // w (1 + t)(2 - t)/2
	VMULPS      Y4, Y0, Y0
	VMULPS      Y5, Y1, Y1
	VMULPS      Y5, Y2, Y2
	VMULPS      Y4, Y3, Y3
	TRANSPOSE(Y0, Y1, Y2, Y3, Y4, Y5)
	ADD_PAIR(0, X0, Y0)
	ADD_PAIR(4, X1, Y1)
	ADD_PAIR(8, X2, Y2)
	ADD_PAIR(12, X3, Y3)

test:
	SUBQ $8, DX
	JGE  vector

	MOVQ bins_base+8(FP), DI
	LEAQ (R8)(CX*8), R9
	MOVQ CX, DX

merge:
	VMOVUPS (R8), Y0
	VMOVUPS (R9), Y1
	VADDPS  (R8)(CX*4), Y0, Y0
	VADDPS  (R9)(CX*4), Y1, Y1
	VADDPS  Y0, Y1, Y0
	VMOVUPS Y0, (DI)
	ADDQ    $32, R8
	ADDQ    $32, R9
	ADDQ    $32, DI
	SUBQ    $8, DX
	JGT     merge
	VZEROUPPER
	RET
