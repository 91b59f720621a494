//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define SERIES(i) (constants_series+32*i)(AX)

// LINE sets to = c[i] + x2*c[i+1], with x2 in Y7.
#define LINE(i, to) \
	VMULPD SERIES((i+1)), Y7, to \
	VADDPD SERIES(i), to, to

#define FLOOR(v) VROUNDPD $9, v, v

// SPREAD is spreadBits, with its table in Y11. It clobbers Y2.
#define SPREAD(v) \
	VPSHUFB constants_lowBytes(AX), v, v \
	VPSLLQ  $4, v, Y2                    \
	VPOR    Y2, v, v                     \
	VPAND   constants_nibbles(AX), v, v  \
	VPSHUFB v, Y11, v

// This is finestAt, step for step. Each lane works out both the belt and the
// cap from one sine, and a cap's cell goes through beltCell like any other.
//
// func locateAVX2(c *constants, ra, dec []float64, unit float64, shift int, cells []int64) (declined bool)
TEXT ·locateAVX2(SB), NOSPLIT, $0-97
	MOVQ         c+0(FP), AX
	MOVQ         ra_base+8(FP), SI
	MOVQ         dec_base+32(FP), BX
	MOVQ         cells_base+72(FP), DI
	MOVQ         cells_len+80(FP), DX
	VBROADCASTSD unit+56(FP), Y14
	VMOVQ        shift+64(FP), X13
	VMOVUPD      constants_halfPi(AX), Y12
	VMOVDQU      constants_spreadNibble(AX), Y11
	VXORPD       Y15, Y15, Y15
	MOVL         $15, R8                          // the lanes that have always been valid
	XORQ         CX, CX

loop:
	// Y0 is quarters, Y1 dec, and Y10 marks the valid lanes.
	VMULPD (SI)(CX*8), Y14, Y0
	VMULPD (BX)(CX*8), Y14, Y1
	VMULPD constants_perQuarter(AX), Y0, Y0
	VCMPPD $0x11, Y15, Y0, Y2                // less
	VANDPD constants_four(AX), Y2, Y2
	VADDPD Y2, Y0, Y0
	VCMPPD $0x1d, constants_four(AX), Y0, Y2 // greater or equal
	VANDPD constants_four(AX), Y2, Y2
	VSUBPD Y2, Y0, Y0
	VCMPPD $0x1d, Y15, Y0, Y10
	VCMPPD $0x11, constants_four(AX), Y0, Y2
	VANDPD Y2, Y10, Y10
	VANDPD constants_magnitude(AX), Y1, Y3
	VCMPPD $0x12, Y12, Y3, Y2                // less or equal
	VANDPD Y2, Y10, Y10

	// Y9 marks the belt. Y3 and Y4 are the sine's x and tail.
	VSUBPD    Y1, Y12, Y4
	VSUBPD    Y4, Y12, Y4
	VANDPD    constants_magnitude(AX), Y4, Y9
	VCMPPD    $0x12, constants_belt(AX), Y9, Y9
	VSUBPD    Y3, Y12, Y3
	VMULPD    constants_half(AX), Y3, Y3
	VBLENDVPD Y9, Y4, Y3, Y3
	VANDPD    constants_tail(AX), Y9, Y4

	// Y3 becomes the sine.
	VMULPD Y3, Y3, Y7
	VMULPD Y7, Y7, Y8
	LINE(2, Y5)
	VMULPD Y8, Y5, Y5
	VMULPD SERIES(1), Y7, Y2
	VADDPD Y2, Y5, Y5
	LINE(6, Y6)
	VMULPD Y8, Y6, Y6
	LINE(4, Y2)
	VADDPD Y2, Y6, Y6
	VMULPD Y8, Y8, Y8
	VMULPD Y8, Y6, Y6
	VADDPD Y6, Y5, Y5
	VADDPD SERIES(0), Y5, Y5
	VMULPD Y3, Y5, Y5
	VMULPD constants_half(AX), Y4, Y2
	VSUBPD Y2, Y5, Y5
	VMULPD Y7, Y5, Y5
	VADDPD Y4, Y5, Y5
	VADDPD Y5, Y3, Y3

	// In the belt, Y4 is rising and Y5 falling.
	VMULPD constants_threeQuarters(AX), Y3, Y2
	VADDPD constants_half(AX), Y0, Y5
	VSUBPD Y2, Y5, Y4
	VADDPD Y2, Y5, Y5
	VMULPD constants_nside(AX), Y4, Y4
	VMULPD constants_nside(AX), Y5, Y5

	// In a cap, Y6 is fromWest, Y7 fromEast, and Y8 the column's first line.
	VMULPD   constants_sqrt6(AX), Y3, Y3
	VMINPD   constants_belowOne(AX), Y3, Y3
	VMULPD   constants_nside(AX), Y3, Y3
	VROUNDPD $9, Y0, Y8
	VSUBPD   Y8, Y0, Y0
	VMOVUPD  constants_one(AX), Y7
	VSUBPD   Y0, Y7, Y7
	VMULPD   Y3, Y0, Y6
	VMULPD   Y3, Y7, Y7
	VMULPD   constants_nside(AX), Y8, Y8
	FLOOR(Y6)
	FLOOR(Y7)
	VADDPD   Y8, Y6, Y6
	VADDPD   constants_twoFaces(AX), Y8, Y8
	VSUBPD   Y7, Y8, Y7

	// The south swaps the two. Y4 and Y5 become every lane's rising and falling, as integers.
	VBLENDVPD Y1, Y7, Y6, Y2
	VBLENDVPD Y1, Y6, Y7, Y3
	FLOOR(Y4)
	FLOOR(Y5)
	VBLENDVPD Y9, Y4, Y2, Y4
	VBLENDVPD Y9, Y5, Y3, Y5
	VADDPD    constants_whole(AX), Y4, Y4
	VADDPD    constants_whole(AX), Y5, Y5

	// Y0 is 4 plus the face.
	VPSRLQ  $29, Y4, Y0
	VPSRLQ  $29, Y5, Y1
	VPMINUD Y0, Y1, Y3
	VPAND   constants_three(AX), Y3, Y3
	VPSUBQ  Y1, Y0, Y0
	VPADDQ  constants_equatorial(AX), Y0, Y0
	VPSLLQ  $2, Y0, Y0
	VPADDQ  Y3, Y0, Y0

	VPAND     constants_last(AX), Y5, Y5
	VPANDN    constants_last(AX), Y4, Y4
	SPREAD(Y5)
	SPREAD(Y4)
	VPSLLQ    $58, Y0, Y0
	VPADDQ    Y4, Y4, Y4
	VPOR      Y5, Y0, Y0
	VPOR      Y4, Y0, Y0
	VPSRLQ    X13, Y0, Y0
	VPAND     Y10, Y0, Y0
	VMOVDQU   Y0, (DI)(CX*8)
	VMOVMSKPD Y10, R9
	ANDL      R9, R8
	ADDQ      $4, CX
	CMPQ      CX, DX
	JLT       loop

	CMPL  R8, $15
	SETNE declined+96(FP)
	VZEROUPPER
	RET
