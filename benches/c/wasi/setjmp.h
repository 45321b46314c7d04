/* Debian's wasi-libc has no setjmp. Lua jumps only to raise an error or to yield, which the
   benchmark's script never does, so a jump may simply end the program. */

#include <stdlib.h>

typedef int jmp_buf[1];
#define setjmp(buffer) 0
#define longjmp(buffer, value) abort()
