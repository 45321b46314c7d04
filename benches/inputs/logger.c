/* Input for the AVR compiler: the firmware of a data logger with a serial console. */

typedef __UINT8_TYPE__ u8;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __INT16_TYPE__ i16;
typedef __INT32_TYPE__ i32;

#define REGISTER(address) (*(volatile u8 *)(address))
#define ADCL REGISTER(0x78)
#define ADCH REGISTER(0x79)
#define ADCSRA REGISTER(0x7a)
#define ADMUX REGISTER(0x7c)
#define OCR0A REGISTER(0x47)
#define UCSR0A REGISTER(0xc0)
#define UDR0 REGISTER(0xc6)

enum { CHANNELS = 4, WINDOW = 7, HISTORY = 64 };

struct queue { u8 bytes[32], head, tail; };
struct controller { float target, gain, integral, last; };
struct channel { i16 window[WINDOW], history[HISTORY], low, high; u8 next; };

static struct queue output;
static struct controller heater = {512, 0.4f, 0, 0};
static struct channel channels[CHANNELS];
static u32 key[4];

static void put(u8 byte) {
    while (((output.head + 1) & 31) == output.tail)
        if (UCSR0A & 0x20) {
            UDR0 = output.bytes[output.tail];
            output.tail = (output.tail + 1) & 31;
        }
    output.bytes[output.head] = byte;
    output.head = (output.head + 1) & 31;
}

void print(const char *format, ...) {
    __builtin_va_list args;
    __builtin_va_start(args, format);
    for (; *format; format++) {
        if (*format != '%') {
            put(*format);
            continue;
        }
        u8 width = 0, base = 10, length = 0;
        char digits[11];
        while (*++format >= '0' && *format <= '9') width = width * 10 + *format - '0';
        switch (*format) {
        case 's':
            for (const char *text = __builtin_va_arg(args, char *); *text; text++) put(*text);
            break;
        case 'x':
            base = 16;
            /* fall through */
        case 'd': {
            i32 value = __builtin_va_arg(args, i32);
            u32 size = value < 0 && base == 10 ? (put('-'), -(u32)value) : (u32)value;
            do digits[length++] = "0123456789abcdef"[size % base]; while (size /= base);
            while (width-- > length) put(' ');
            while (length) put(digits[--length]);
            break;
        }
        default:
            put(*format);
        }
    }
    __builtin_va_end(args);
}

u16 checksum(const u8 *bytes, u16 size) {
    u16 crc = 0xffff;
    while (size--) {
        crc ^= *bytes++;
        for (u8 bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xa001 : crc >> 1;
    }
    return crc;
}

void scramble(u32 block[2]) {
    for (u8 round = 0; round < 27; round++) {
        block[0] = ((block[0] >> 8 | block[0] << 24) + block[1]) ^ key[round & 3] ^ round;
        block[1] = (block[1] << 3 | block[1] >> 29) ^ block[0];
    }
}

i16 median(const i16 *window) {
    i16 sorted[WINDOW];
    for (u8 i = 0; i < WINDOW; i++) {
        u8 j = i;
        for (; j > 0 && sorted[j - 1] > window[i]; j--) sorted[j] = sorted[j - 1];
        sorted[j] = window[i];
    }
    return sorted[WINDOW / 2];
}

u16 deviation(const struct channel *channel) {
    i32 sum = 0;
    u32 squares = 0;
    for (u8 i = 0; i < HISTORY; i++) {
        sum += channel->history[i];
        squares += (i32)channel->history[i] * channel->history[i];
    }
    u32 variance = squares / HISTORY - (sum / HISTORY) * (sum / HISTORY);
    u16 root = 0;
    for (u16 bit = 0x8000; bit; bit >>= 1)
        if ((u32)(root | bit) * (root | bit) <= variance) root |= bit;
    return root;
}

u8 steer(struct controller *controller, float measured) {
    float error = controller->target - measured;
    controller->integral += error / 64;
    float power = controller->gain * (error + controller->integral + 4 * (controller->last - measured));
    controller->last = measured;
    return power < 0 ? 0 : power > 255 ? 255 : (u8)power;
}

static void sample(u8 number) {
    struct channel *channel = &channels[number];
    ADMUX = 0x40 | number;
    for (ADCSRA |= 0x40; ADCSRA & 0x40;) {}
    u8 low = ADCL;
    channel->window[channel->next % WINDOW] = ADCH << 8 | low;
    i16 value = channel->history[channel->next++ % HISTORY] = median(channel->window);
    if (value < channel->low) channel->low = value;
    if (value > channel->high) channel->high = value;
    if (number == 0) OCR0A = steer(&heater, value);
}

void obey(const char *line) {
    i32 argument = 0;
    for (const char *digit = line + 1; *digit >= '0' && *digit <= '9'; digit++)
        argument = argument * 10 + *digit - '0';
    struct channel *channel = &channels[argument % CHANNELS];
    switch (line[0]) {
    case 't': heater.target = argument; break;
    case 'g': heater.gain = argument / 100.0f; break;
    case 'k': key[0] = key[1], key[1] = key[2], key[2] = key[3], key[3] = argument; break;
    case 'r': *channel = (struct channel){.low = 1023}; break;
    case 's':
        print("%5d %5d %5d\n", (i32)channel->low, (i32)channel->high, (i32)deviation(channel));
        break;
    case 'd':
        for (u8 i = 0; i < HISTORY; i += 4) {
            u32 block[2];
            __builtin_memcpy(block, channel->history + i, sizeof block);
            scramble(block);
            print("%8x %8x %4x\n", block[0], block[1], (i32)checksum((u8 *)block, sizeof block));
        }
        break;
    default: print("unknown command: %s\n", line);
    }
}

int main(void) {
    char line[16];
    for (u8 length = 0;;) {
        for (u8 number = 0; number < CHANNELS; number++) sample(number);
        if (!(UCSR0A & 0x80)) continue;
        line[length] = UDR0;
        if (line[length] == '\n') {
            line[length] = 0;
            length = 0;
            obey(line);
        } else if (length < sizeof line - 1) {
            length++;
        }
    }
}
