// ACROSS folds the lanes of a register by an operation, into the first of its low half. It clobbers spare.
#define ACROSS(operation, both, low, spare) \
	VEXTRACTF128 $1, both, spare   \
	operation    spare, low, low   \
	VPERMILPS    $0x4e, low, spare \
	operation    spare, low, low   \
	VPERMILPS    $0xb1, low, spare \
	operation    spare, low, low

// SPLAT fills a register with the float32 that has the given bits. It clobbers AX.
#define SPLAT(bits, low, both) \
	MOVL         $bits, AX \
	VMOVD        AX, low   \
	VPBROADCASTD low, both

#define ONE 0x3f800000
#define MINUS_INFINITY 0xff800000

// TRANSPOSE transposes the 4 by 4 matrix in each 128 bits of a, b, c and d. It clobbers s and t.
#define TRANSPOSE(a, b, c, d, s, t) \
	VUNPCKLPS b, a, s \
	VUNPCKHPS b, a, t \
	VUNPCKLPS d, c, b \
	VUNPCKHPS d, c, d \
	VUNPCKLPD b, s, a \
	VUNPCKHPD b, s, b \
	VUNPCKLPD d, t, c \
	VUNPCKHPD d, t, d

// FIND_CELL turns the number of a cell into its address, in the Distances that DI points to. It clobbers BX.
#define FIND_CELL(cell) \
	SUBQ    Distances_First(DI), cell   \
	MOVQ    (Distances_Cells+8)(DI), BX \
	DECQ    BX                          \
	CMPQ    cell, BX                    \
	CMOVQHI BX, cell                    \
	SHLQ    $5, cell                    \
	ADDQ    Distances_Cells(DI), cell
