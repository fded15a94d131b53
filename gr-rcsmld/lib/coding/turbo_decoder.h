// The iterative turbo decoder. The NumPy twin is lte/coding/reference.py.
#pragma once

#include "coding/turbo_code.h"

namespace rcsmld::coding {

struct TurboSettings {
  int iterations;      // at most; each runs both constituent decoders
  CrcKind crc;         // decoding stops once this passes
  size_t warm_up = 0;  // trellis steps that settle each window's edges; 0 lets the code rate choose
};

// The LLRs of a code block. Slots that are not listed were not sent, and none is listed twice.
struct ReceivedBits {
  const float* llr;
  const uint16_t* slots;
  size_t count;
  size_t filler_bits = 0;  // the block's first bits, known to be 0
};

// Decodes to k / 8 bytes, and returns whether their CRC passed. If it did not, what the code says of each received bit
// beyond its own LLR goes to `extrinsic`, unless that is null.
bool TurboDecode(const TurboCode& code, const ReceivedBits& received, const TurboSettings& settings, uint8_t* bytes,
                 float* extrinsic);

}  // namespace rcsmld::coding
