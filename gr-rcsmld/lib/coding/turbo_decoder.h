// The iterative turbo decoder. The NumPy twin is lte/coding/reference.py.
#pragma once

#include "coding/turbo_code.h"

namespace rcsmld::coding {

struct TurboSettings {
  int iterations;      // at most; each runs both constituent decoders
  CrcKind crc;         // decoding stops once this passes
  size_t warm_up = 0;  // trellis steps that settle each window's edges; 0 lets the code rate choose
};

// Decodes the LLRs `soft`, in slot order, to k / 8 bytes, and returns whether their CRC passed. If it did not, what
// the code says of each slot beyond its own LLR goes to `extrinsic`, unless that is null.
bool TurboDecode(const TurboCode& code, const float* soft, const TurboSettings& settings, uint8_t* bytes, float* extrinsic);

}  // namespace rcsmld::coding
