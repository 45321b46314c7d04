/* Leaves out the tables for unwinding, which a program that aborts on a panic never does. */
SECTIONS { /DISCARD/ : { *(.eh_frame .gcc_except_table*) } } INSERT AFTER .text;
