// One size of the turbo code (36.212 5.1.3.2): its encoder, and the tables that let SIMD lanes decode it.
//
// A block is cut into 16 windows (8 where K is not a multiple of 16), one to a lane: bit `lane * rows + row` of a
// stream is kept in slot `row * kLanes + lane`. The QPP interleaver is contention-free, so it only moves whole rows
// and shuffles the lanes within each. The three streams follow one another, and then come the 12 termination bits.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "coding/crc24.h"

namespace rcsmld::coding {

constexpr size_t kLanes = 16;
constexpr size_t kMaxBlockBits = 6144;
constexpr size_t kMaxRows = kMaxBlockBits / kLanes;
constexpr size_t kMaxSlots = 3 * kMaxBlockBits + kLanes;
constexpr size_t kTailBits = 4;  // in each stream

struct RowShuffle {
  std::vector<uint16_t> source_row;  // [rows]
  // [rows][2 * kLanes]: for each byte of the row, its place in the source's lower half, or 0x80 + that in the upper.
  std::vector<uint8_t> source_byte;
};

struct TurboCode {
  // The second constituent encoder takes bit order[i] at step i.
  explicit TurboCode(const std::vector<uint16_t>& order);

  size_t stream_slots() const { return rows * kLanes; }
  size_t slots() const { return 3 * stream_slots() + kLanes; }

  // Packed bits to one coded bit in each byte, [3][k + kTailBits].
  void Encode(const uint8_t* bytes, uint8_t* coded) const;

  size_t k, windows, rows;
  std::vector<uint16_t> interleaver;
  std::vector<uint16_t> slot_of;  // [3][k + kTailBits], in the standard's order
  RowShuffle interleave, deinterleave;
  // By CrcKind and slot: 16 bits of what a 1 there adds to the CRC. Their sum rules out most wrong blocks cheaply.
  std::array<std::vector<int16_t>, 2> syndromes;
};

// The constituent code. A state is the shift register, newest bit highest; `feedback` is the bit that enters it.
constexpr int kStates = 8;
constexpr int NextState(int state, int feedback) { return feedback << 2 | state >> 1; }
constexpr int InputBit(int state, int feedback) { return (feedback ^ state >> 1 ^ state) & 1; }
constexpr int ParityBit(int state, int feedback) { return (feedback ^ state >> 2 ^ state) & 1; }

}  // namespace rcsmld::coding
