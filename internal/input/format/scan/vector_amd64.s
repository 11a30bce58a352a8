//go:build !purego

#include "textflag.h"

// EMIT stores the position of the lowest bit of the mask in AX, and clears it.
// With no bit left it stores rubbish, which costs less than a branch.
#define EMIT(offset) \
	TZCNTQ AX, DX;         \
	BLSRQ  AX, AX;         \
	ADDL   R8, DX;         \
	MOVL   DX, offset(R10)

// func findVector(dst []uint32, text []byte, base uint32, b byte) int
TEXT ·findVector(SB), NOSPLIT, $0-64
	MOVQ         dst_base+0(FP), DI
	MOVQ         text_base+24(FP), SI
	MOVQ         text_len+32(FP), R9
	ADDQ         SI, R9
	MOVL         base+48(FP), R8
	MOVBLZX      b+52(FP), AX
	VMOVD        AX, X0
	VPBROADCASTB X0, Y0

next64:
	VPCMPEQB  (SI), Y0, Y1
	VPCMPEQB  32(SI), Y0, Y2
	VPMOVMSKB Y1, AX
	VPMOVMSKB Y2, BX
	SHLQ      $32, BX
	ORQ       BX, AX
	POPCNTQ   AX, CX
	MOVQ      DI, R10
	LEAQ      (DI)(CX*4), DI

	// Long lines never have more than two ends in 64 bytes, and short ones
	// seldom fewer, so this branch is predictable for both.
	EMIT(0)
	EMIT(4)
	CMPQ CX, $2
	JBE  advance

more:
	EMIT(8)
	EMIT(12)
	EMIT(16)
	EMIT(20)
	EMIT(24)
	EMIT(28)
	ADDQ  $24, R10
	TESTQ AX, AX
	JNZ   more

advance:
	ADDQ $64, SI
	ADDL $64, R8
	CMPQ SI, R9
	JB   next64

	SUBQ dst_base+0(FP), DI
	SHRQ $2, DI
	MOVQ DI, ret+56(FP)
	VZEROUPPER
	RET

// SPREAD fills a vector with one byte.
#define SPREAD(from, to) \
	IMULL  $0x01010101, from; \
	MOVD   from, to;          \
	PSHUFD $0, to, to

// MASK16 adds the bits for 16 bytes to the mask in AX.
#define MASK16(offset) \
	MOVOU    offset(SI), X2; \
	MOVO     X2, X3;         \
	PCMPEQB  X0, X2;         \
	PCMPEQB  X1, X3;         \
	POR      X3, X2;         \
	PMOVMSKB X2, BX;         \
	SHLQ     $offset, BX;    \
	ORQ      BX, AX

// func maskVector(text *[64]byte, a, b byte) uint64
TEXT ·maskVector(SB), NOSPLIT, $0-24
	MOVQ    text+0(FP), SI
	MOVBLZX a+8(FP), AX
	MOVBLZX b+9(FP), BX
	SPREAD(AX, X0)
	SPREAD(BX, X1)
	XORL    AX, AX
	MASK16(0)
	MASK16(16)
	MASK16(32)
	MASK16(48)
	MOVQ    AX, ret+16(FP)
	RET

// FILL fills a vector with the low byte of AX.
#define FILL(x, y) \
	VMOVD        AX, x \
	VPBROADCASTB x, y

// func skipVector(text []byte, last int, first, final, delimiter byte) int
TEXT ·skipVector(SB), NOSPLIT, $0-48
	MOVQ    text_base+0(FP), SI
	MOVQ    text_len+8(FP), DX
	MOVQ    last+24(FP), BX
	MOVBLZX first+32(FP), AX
	FILL(X1, Y1)
	MOVBLZX final+33(FP), AX
	FILL(X2, Y2)
	MOVBLZX delimiter+34(FP), AX
	FILL(X3, Y3)
	MOVL    $0x20, AX
	FILL(X4, Y4)
	MOVL    $0x2d, AX // the byte after the comma
	FILL(X5, Y5)
	MOVL    $0x3b, AX // semicolon
	FILL(X6, Y6)
	MOVL    $0x7c, AX // bar
	FILL(X7, Y7)
	SUBQ    BX, DX
	SUBQ    $34, DX // the last offset at which a step may start
	ADDQ    SI, BX
	XORQ    CX, CX

step:
	VPOR      (SI)(CX*1), Y4, Y8
	VPCMPEQB  Y1, Y8, Y8
	VPOR      (BX)(CX*1), Y4, Y9
	VPCMPEQB  Y2, Y9, Y9
	VPAND     Y9, Y8, Y8
	VMOVDQU   1(BX)(CX*1), Y9
	VPCMPGTB  Y9, Y5, Y10
	VPCMPEQB  Y9, Y3, Y11
	VPOR      Y11, Y10, Y10
	VPCMPEQB  Y9, Y6, Y11
	VPOR      Y11, Y10, Y10
	VPCMPEQB  Y9, Y7, Y11
	VPOR      Y11, Y10, Y10
	VPAND     Y10, Y8, Y8
	VPMOVMSKB Y8, AX
	TESTL     AX, AX
	JNZ       found
	ADDQ      $32, CX
	CMPQ      CX, DX
	JLE       step
	JMP       done

found:
	BSFL AX, AX
	ADDQ AX, CX

done:
	VZEROUPPER
	MOVQ CX, ret+40(FP)
	RET
