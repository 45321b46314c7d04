/* Input for the AVR compiler: the smallest useful firmware. */

#define DDRB (*(volatile unsigned char *)0x24)
#define PORTB (*(volatile unsigned char *)0x25)

int main(void) {
    DDRB |= 1 << 5;
    for (;;) {
        PORTB ^= 1 << 5;
        for (volatile unsigned wait = 0; wait < 50000; wait++) {}
    }
}
