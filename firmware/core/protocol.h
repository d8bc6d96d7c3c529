// Version 1 of the line protocol, from the board's side. docs/reference/board.md specifies it.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "field.h"

#define PROTOCOL_VERSION 1
#define MAX_LINE_BYTES 256
#define MAX_CELLS 24

struct line {
    size_t length;
    uint8_t bytes[MAX_LINE_BYTES];
};

// HBC. Only the two setpoints can be empty.
struct command {
    field sequence;
    field generator_ma;
    field load_ma;
    field valid_ms;
};

// False if the fields do not fit in a line.
bool protocol_encode(struct line *line, const char *type, const field *fields, size_t count);

// Takes any byte. `pending` starts zeroed. True when the byte ends a sound HBC.
bool protocol_decode(struct line *pending, uint8_t byte, struct command *command);
