#include "coding/turbo_code.h"

#include <stdexcept>

namespace rcsmld::coding {
namespace {

// The shuffle that puts bit source[i] in the place of bit i.
RowShuffle MakeShuffle(const std::vector<uint16_t>& source, size_t rows) {
  // Idle lanes copy the last lane, which is then idle too.
  RowShuffle shuffle{std::vector<uint16_t>(rows), std::vector<uint8_t>(2 * rows * kLanes)};
  for (size_t row = 0; row < rows; ++row) {
    shuffle.source_row[row] = static_cast<uint16_t>(source[row] % rows);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      size_t from = kLanes - 1;
      if (const size_t bit = lane * rows + row; bit < source.size()) {
        if (source[bit] % rows != shuffle.source_row[row]) throw std::invalid_argument("not a QPP interleaver");
        from = source[bit] / rows;
      }
      for (size_t byte = 0; byte < 2; ++byte) {
        shuffle.source_byte[2 * (row * kLanes + lane) + byte] =
            static_cast<uint8_t>(from / 8 * 0x80 + from % 8 * 2 + byte);
      }
    }
  }
  return shuffle;
}

// Takes one input bit and returns the parity bit.
inline uint8_t Step(int& state, int input) {
  const int feedback = InputBit(state, input);
  const int parity = ParityBit(state, feedback);
  state = NextState(state, feedback);
  return static_cast<uint8_t>(parity);
}

}  // namespace

TurboCode::TurboCode(const std::vector<uint16_t>& order)
    : k(order.size()), windows(k % kLanes ? kLanes / 2 : kLanes), rows(k / windows), interleaver(order) {
  if (k < 40 || rows > kMaxRows || k % 8) throw std::invalid_argument("not a turbo block size");
  std::vector<uint16_t> inverse(k);
  for (size_t i = 0; i < k; ++i) inverse.at(order[i]) = static_cast<uint16_t>(i);
  interleave = MakeShuffle(order, rows);
  deinterleave = MakeShuffle(inverse, rows);

  for (size_t stream = 0; stream < 3; ++stream) {
    for (size_t i = 0; i < k; ++i) {
      slot_of.push_back(static_cast<uint16_t>(stream * stream_slots() + i % rows * kLanes + i / rows));
    }
    for (size_t i = 0; i < kTailBits; ++i)
      slot_of.push_back(static_cast<uint16_t>(3 * stream_slots() + 3 * i + stream));
  }

  for (const CrcKind kind : {kCrc24A, kCrc24B}) {
    syndromes[kind].resize(stream_slots() + kLanes);  // a vector may hold two rows
    uint32_t remainder = 1;
    for (size_t i = k; i-- > 0; remainder = kCrcs[kind].TimesX(remainder)) {
      syndromes[kind][slot_of[i]] = static_cast<int16_t>((remainder ^ remainder >> 8) & 0xFFFF);
    }
  }
}

void TurboCode::Encode(const uint8_t* bytes, uint8_t* coded) const {
  const auto bit = [bytes](size_t i) { return static_cast<uint8_t>(bytes[i / 8] >> (7 - i % 8) & 1); };
  const size_t stride = stream_slots(), count = k;
  const uint16_t *slot = slot_of.data(), *order = interleaver.data();
  int states[2] = {};
  for (size_t i = 0; i < count; ++i) {
    const uint8_t input = bit(i);
    uint8_t* out = coded + slot[i];
    out[0] = input;
    out[stride] = Step(states[0], input);
    out[2 * stride] = Step(states[1], bit(order[i]));
  }
  uint8_t* tail = coded + 3 * stride;
  for (int state : states) {
    for (int step = 0; step < 3; ++step) {
      const int input = InputBit(state, 0);
      *tail++ = static_cast<uint8_t>(input);
      *tail++ = Step(state, input);
    }
  }
}

}  // namespace rcsmld::coding
