// Everything that depends on the aircraft or the wiring. docs/guide/firmware.md explains the parts.
// As shipped: a 6S LiPo, and a generator of 30 A that has a regulator of its own.
#pragma once

#define PACK_CELLS 6
#define SAMPLE_PERIOD_MS 64
#define BAUD 115200

// The board's 3.3 V rail, as your meter reads it. A full scale is what puts this on the pin.
#define REFERENCE_MV 3300

// Inputs. The pin of a sensor that is absent must be NOT_FITTED, as an open pin reads anything.
#define PACK_PIN PA3
#define PACK_FULL_SCALE_MV DIVIDER_MV(100000, 10000)

#define BATTERY_PIN PC0
#define BATTERY_FULL_SCALE_MA TRANSDUCER_MA(2000, 68)
#define BATTERY_SHIFT_MA 30000

#define GENERATOR_PIN PC3
#define GENERATOR_FULL_SCALE_MA TRANSDUCER_MA(2000, 68)
#define GENERATOR_SHIFT_MA 3000

#define TEMPERATURE_PIN PF3
#define TEMPERATURE_FULL_SCALE_CENTI_C (10 * REFERENCE_MV) // 10 mV a kelvin
#define TEMPERATURE_SHIFT_CENTI_C 5000                     // 500 mV at 0 °C

// None, or a TAP(pin, full scale in mV) for the top of every cell, from the lowest up:
//     TAP(PF5, DIVIDER_MV(10000, 20000)) TAP(PF10, DIVIDER_MV(20000, 10000)) ...
#define CELL_TAPS(TAP)

// Outputs. A setpoint is cut to the maximum.
#define GENERATOR_OUTPUT_FULL_SCALE_MA 33000
#define GENERATOR_MAX_MA 30000
#define LOAD_OUTPUT_FULL_SCALE_MA 44000
#define LOAD_MAX_MA 40000

// With no valid setpoint: OWN_REGULATOR, or the current in mA that carries the aircraft in cruise.
#define FALLBACK_MA OWN_REGULATOR

// The generator's current falls to nothing at a ceiling, over the taper below it. The host's
// ceiling leaves it room to fill the pack. The fallback's may be held for hours, unwatched.
#define SETPOINT_CEILING_MV (PACK_CELLS * 4250)
#define FALLBACK_CEILING_MV (PACK_CELLS * 4100)
#define TAPER_MV (PACK_CELLS * 50)
