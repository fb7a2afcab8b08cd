#include "textflag.h"

TEXT ·fold(SB), NOSPLIT, $0-40
	MOVQ  block+0(FP), AX
	MOVQ  factors+8(FP), BX
	MOVQ  data_base+16(FP), SI
	MOVQ  data_len+24(FP), CX
	MOVOU (AX), X0
	MOVOU (BX), X1

next:
	MOVOU     (SI), X3
	MOVO      X0, X2
	PCLMULQDQ $0x00, X1, X0
	PCLMULQDQ $0x11, X1, X2
	PXOR      X3, X0
	PXOR      X2, X0
	ADDQ      $16, SI
	SUBQ      $16, CX
	JNZ       next
	MOVOU     X0, (AX)
	RET
