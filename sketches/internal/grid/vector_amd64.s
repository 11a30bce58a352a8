//go:build !purego

#include "textflag.h"

#define A_LOW      Z16
#define A_HIGH     Z17
#define A_HIGH8    Z18
#define B          Z19
#define P          Z20
#define WRAP       Z21
#define M          Z22
#define RECIPROCAL Z23
#define LOW32      Z24
#define ZERO       Z25

// func columnsVector(out []uint32, keys []uint64, a, b, wrap uint64, m, reciprocal float64)
TEXT ·columnsVector(SB), NOSPLIT, $0-88
	MOVQ         out_base+0(FP), DI
	MOVQ         keys_base+24(FP), SI
	MOVQ         keys_len+32(FP), CX
	VPBROADCASTQ a+48(FP), A_LOW
	VPBROADCASTQ b+56(FP), B
	VPBROADCASTQ wrap+64(FP), WRAP
	VBROADCASTSD m+72(FP), M
	VBROADCASTSD reciprocal+80(FP), RECIPROCAL
	VPSRLQ       $32, A_LOW, A_HIGH
	VPSLLQ       $3, A_HIGH, A_HIGH8
	MOVQ         $0x1fffffffffffffff, AX
	VPBROADCASTQ AX, P
	VPSRLQ       $29, P, LOW32
	VPXORQ       ZERO, ZERO, ZERO

next:
	// a·k is high·2^64 + middle·2^32 + low, in products of 32-bit halves.
	VMOVDQU64 (SI), Z0
	VPSRLQ    $32, Z0, Z1
	VPMULUDQ  A_LOW, Z0, Z2   // low
	VPMULUDQ  A_HIGH, Z0, Z3
	VPMULUDQ  A_LOW, Z1, Z4
	VPADDQ    Z4, Z3, Z3      // middle
	VPMULUDQ  A_HIGH8, Z1, Z0 // 2^64 is 8 modulo P

	// 2^61 is 1 modulo P, so bits from there on are added at the bottom.
	VPADDQ  B, Z0, Z0
	VPSRLQ  $29, Z3, Z4
	VPSLLQ  $32, Z3, Z3
	VPANDQ  P, Z3, Z3
	VPSRLQ  $61, Z2, Z5
	VPANDQ  P, Z2, Z2
	VPADDQ  Z4, Z3, Z3
	VPADDQ  Z5, Z2, Z2
	VPADDQ  Z3, Z0, Z0
	VPADDQ  Z2, Z0, Z0
	VPSRLQ  $61, Z0, Z1
	VPANDQ  P, Z0, Z0
	VPADDQ  Z1, Z0, Z0
	VPSUBQ  P, Z0, Z1
	VPMINUQ Z1, Z0, Z0 // (a·k + b) mod P

	// The same modulo m, but below 2^53, where floating point is exact.
	VPSRLQ     $32, Z0, Z1
	VPMULUDQ   WRAP, Z1, Z1
	VPANDQ     LOW32, Z0, Z0
	VPADDQ     Z1, Z0, Z0
	VCVTUQQ2PD Z0, Z0

	// The nearest quotient leaves a remainder between -m and m.
	VMULPD       RECIPROCAL, Z0, Z1
	VRNDSCALEPD  $8, Z1, Z1
	VFNMADD231PD M, Z1, Z0
	VCMPPD       $1, ZERO, Z0, K1
	VADDPD       M, Z0, K1, Z0
	VCVTTPD2DQ   Z0, Y0
	VMOVDQU      Y0, (DI)

	ADDQ $64, SI
	ADDQ $32, DI
	SUBQ $8, CX
	JNZ  next
	VZEROUPPER
	RET
