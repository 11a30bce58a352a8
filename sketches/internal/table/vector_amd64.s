//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// A shuffle that fills each word with its byte 5, which is a hash's tag.
DATA  spreadTag<>+0(SB)/8, $0x0505050505050505
DATA  spreadTag<>+8(SB)/8, $0x0d0d0d0d0d0d0d0d
GLOBL spreadTag<>(SB), RODATA|NOPTR, $16

// func probeVector(b *block, tags []uint64) (found uint64)
TEXT ·probeVector(SB), NOSPLIT, $0-40
	MOVQ            b+0(FP), DI
	MOVQ            block_hashes(DI), SI
	MOVQ            tags_base+8(FP), R8
	MOVQ            tags_len+16(FP), AX
	DECQ            AX
	VPBROADCASTQ    AX, Z8
	VBROADCASTI32X4 spreadTag<>(SB), Z9
	MOVL            $0x80, AX
	VPBROADCASTB    AX, Z10
	MOVL            $64, AX
	VPBROADCASTQ    AX, Z11
	VPTERNLOGQ      $0xff, Z12, Z12, Z12
	XORL            CX, CX
	XORL            DX, DX

next:
	VMOVDQU64  (SI)(CX*8), Z0
	VPANDQ     Z8, Z0, Z1
	KXNORB     K0, K0, K1
	VPXORQ     Z2, Z2, Z2
	VPGATHERQQ (R8)(Z1*8), K1, Z2
	VPSHUFB    Z9, Z0, Z0
	VPORQ      Z10, Z0, Z0
	VPCMPEQB   Z0, Z2, K2
	VPMOVM2B   K2, Z2

	// One bit for each event, shifted in from the top.
	VPTESTMQ Z2, Z2, K3
	KMOVB    K3, AX
	ORQ      AX, DX
	RORQ     $8, DX

	// The first match is at the number of trailing zeros, over eight.
	VPADDQ   Z12, Z2, Z3
	VPANDNQ  Z3, Z2, Z3
	VPLZCNTQ Z3, Z3
	VPSUBQ   Z3, Z11, Z3
	VPSRLQ   $3, Z3, Z3
	VPSLLQ   $3, Z1, Z1
	VPADDQ   Z3, Z1, Z1
	VPMOVQD  Z1, block_tagged(DI)(CX*4)

	ADDQ $8, CX
	CMPQ CX, $const_blockLen
	JB   next
	MOVQ DX, found+32(FP)
	VZEROUPPER
	RET

// func addHeldVector(b *block, events uint64, entries *Entry, places *uint32, arena *byte) (added uint64)
TEXT ·addHeldVector(SB), NOSPLIT, $0-48
	MOVQ  b+0(FP), DI
	MOVQ  events+8(FP), BX
	MOVQ  BX, added+40(FP)
	MOVQ  entries+16(FP), R8
	MOVQ  places+24(FP), R9
	MOVQ  arena+32(FP), R10
	MOVQ  block_data(DI), R11
	MOVQ  block_keys(DI), R12
	MOVQ  block_weights(DI), R13
	MOVL  $-1, R15
	TESTQ BX, BX
	JZ    done

next:
	TZCNTQ BX, CX
	MOVL   block_tagged(DI)(CX*4), AX
	MOVL   (R9)(AX*4), AX
	IMUL3Q $Entry__size, AX, AX
	MOVQ   Entry_key(R8)(AX*1), R14
	MOVL   (R12)(CX*8), SI
	MOVL   4(R12)(CX*8), DX
	CMPQ   DX, block_safe(DI)
	JGT    leave
	SUBQ   SI, DX
	CMPQ   DX, $32
	JA     leave
	CMPW   DX, R14
	JNE    leave

	// The mask keeps both loads within the keys, whatever their length.
	SHRQ       $const_lengthBits, R14
	BZHIL      DX, R15, DX
	KMOVD      DX, K1
	VMOVDQU8.Z (R11)(SI*1), K1, Y16
	VPCMPUB    $4, (R10)(R14*1), Y16, K1, K2
	KORTESTD   K2, K2
	JNZ        leave
	MOVQ       (R13)(CX*8), DX
	ADDQ       DX, Entry_Weight(R8)(AX*1)
	BLSRQ      BX, BX
	JNZ        next

done:
	RET

leave:
	BLSIQ BX, DX
	XORQ  DX, added+40(FP)
	BLSRQ BX, BX
	JNZ   next
	RET
