#include "coding/turbo_code.h"

#include <cstring>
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

// The constituent encoder, a byte at a time.
struct ByteTables {
  uint8_t bits[256][8];  // the first bit is the highest
  uint8_t parity[kStates][256], next_state[kStates][256];

  ByteTables() {
    for (int byte = 0; byte < 256; ++byte) {
      for (int i = 0; i < 8; ++i) bits[byte][i] = byte >> (7 - i) & 1;
      for (int first = 0; first < kStates; ++first) {
        int state = first, word = 0;
        for (const uint8_t bit : bits[byte]) word = word << 1 | Step(state, bit);
        parity[first][byte] = static_cast<uint8_t>(word), next_state[first][byte] = static_cast<uint8_t>(state);
      }
    }
  }

  void Encode(uint8_t byte, int& state, uint8_t* parity_bits) const {
    std::memcpy(parity_bits, bits[parity[state][byte]], 8);
    state = next_state[state][byte];
  }
};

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
  static const ByteTables tables;
  const size_t count = k, stride = k + kTailBits;
  const uint16_t* order = interleaver.data();
  int states[2] = {};
  for (size_t i = 0; i < count; i += 8) std::memcpy(coded + i, tables.bits[bytes[i / 8]], 8);
  for (size_t i = 0; i < count; i += 8) {
    unsigned interleaved = 0;
    for (size_t j = 0; j < 8; ++j) interleaved = 2 * interleaved + coded[order[i + j]];
    tables.Encode(bytes[i / 8], states[0], coded + stride + i);
    tables.Encode(static_cast<uint8_t>(interleaved), states[1], coded + 2 * stride + i);
  }
  // The termination bits are dealt to the three streams in turn.
  size_t dealt = 0;
  for (int state : states) {
    for (int step = 0; step < 3; ++step) {
      const uint8_t input = static_cast<uint8_t>(InputBit(state, 0));
      for (const uint8_t bit : {input, Step(state, input)}) {
        coded[dealt % 3 * stride + count + dealt / 3] = bit;
        ++dealt;
      }
    }
  }
}

}  // namespace rcsmld::coding
