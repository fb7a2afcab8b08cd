#include "textflag.h"

TEXT ·fetch(SB), NOSPLIT, $0-16
	MOVQ start+0(FP), AX
	MOVQ bytes+8(FP), BX
	ADDQ AX, BX
	JMP  test

next:
	PREFETCHT0 (AX)
	ADDQ $64, AX

test:
	CMPQ AX, BX
	JB   next
	RET
