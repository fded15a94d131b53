// The 24-bit CRCs of 36.212 5.1.1, on whole bytes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace rcsmld::coding {

class Crc24 {
 public:
  explicit Crc24(uint32_t polynomial) : polynomial_(polynomial) {
    for (uint32_t byte = 0; byte < 256; ++byte) {
      uint32_t remainder = byte << 16;
      for (auto& table : tables_) {
        for (int bit = 0; bit < 8; ++bit) remainder = TimesX(remainder);
        table[byte] = remainder;
      }
    }
  }

  uint32_t TimesX(uint32_t remainder) const { return remainder << 1 ^ (remainder >> 23 ? polynomial_ : 0); }

  // Zero for bytes that end in their own CRC.
  uint32_t operator()(const uint8_t* bytes, size_t count) const {
    uint32_t crc = 0;
    for (; count >= 8; count -= 8, bytes += 8) {
      uint32_t next = 0;
      for (int i = 3; i < 8; ++i) next ^= tables_[7 - i][bytes[i]];
      for (int i = 0; i < 3; ++i) next ^= tables_[7 - i][bytes[i] ^ (crc >> (16 - 8 * i) & 0xFF)];
      crc = next;
    }
    for (; count > 0; --count) crc = (crc << 8 & 0xFFFFFF) ^ tables_[0][*bytes++ ^ crc >> 16];
    return crc;
  }

  // Writes the CRC of `count` bytes into the three after them.
  void Append(uint8_t* bytes, size_t count) const {
    const uint32_t crc = (*this)(bytes, count);
    for (int i = 0; i < 3; ++i) bytes[count + i] = static_cast<uint8_t>(crc >> (16 - 8 * i));
  }

 private:
  uint32_t polynomial_;
  std::array<std::array<uint32_t, 256>, 8> tables_;  // [n][b]: the CRC of byte b followed by n zero bytes
};

enum CrcKind { kCrc24A, kCrc24B, kNoCrc };
constexpr size_t kCrcBytes = 3;
inline const Crc24 kCrcs[] = {Crc24(0x1864CFB), Crc24(0x1800063)};

}  // namespace rcsmld::coding
