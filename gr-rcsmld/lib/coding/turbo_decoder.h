// The iterative turbo decoder. The NumPy twin is lte/coding/reference.py.
#pragma once

#include <optional>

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

// To decode to k / 8 bytes. If their CRC fails, what the code says of each received bit beyond its own LLR goes to
// `extrinsic`, unless that is null.
struct TurboTask {
  const TurboCode* code;
  ReceivedBits received;
  TurboSettings settings;
  uint8_t* bytes;
  float* extrinsic;
};

constexpr size_t kSeats = 2;  // tasks that a decoder may hold at once

// A task's memory must last until its seat is finished.
class TurboQueue {
 public:
  virtual std::optional<TurboTask> Take(size_t seat) = 0;  // nothing when all are taken
  virtual void Finish(size_t seat, bool passed) = 0;

 protected:
  ~TurboQueue() = default;
};

// Empties the queue. No task's result depends on the others.
void TurboDecode(TurboQueue& queue);

}  // namespace rcsmld::coding
