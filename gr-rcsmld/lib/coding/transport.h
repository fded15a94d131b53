// One transmission of a transport block (36.212 5.3.2), from payload to coded bits and from LLRs back.
// lte/coding/dlsch.py works out its sizes and tables.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "coding/turbo_code.h"

namespace rcsmld::coding {

// A code block's circular buffer, without its padding and filler bits.
struct CircularBuffer {
  // `order` indexes the three coded streams, flattened.
  CircularBuffer(std::shared_ptr<TurboCode> code, size_t filler_bits, const std::vector<uint16_t>& order);

  std::shared_ptr<TurboCode> code;
  size_t filler_bits, size;
  std::vector<uint16_t> order;
  std::vector<uint16_t> slots;  // two laps, so that one can start anywhere
};

struct CodeBlock {
  std::shared_ptr<CircularBuffer> buffer;
  size_t start, length;  // of the stretch of the buffer that is sent
};

// What is known of a transport block after some transmissions. It is never changed: each decoding makes a new one.
struct SoftBuffer {
  struct Entry {
    std::vector<uint8_t> bytes;  // of a code block that has passed
    std::vector<float> soft;     // the summed LLRs of one that has not, in the circular buffer's order
  };
  size_t payload_bytes;
  std::vector<Entry> entries;
};

// A codeword's LLRs: `width` neighbouring columns of the detector's rows, still scrambled.
struct CodewordLlrs {
  const float* first;
  size_t width, row_stride;
  const uint8_t* scrambling;  // may be null
};

class TransportCode;

// One attempt at a transport block: its LLRs are added to `earlier`, and decoded. Any pointer but `code` may be null.
struct Attempt {
  const TransportCode* code;
  CodewordLlrs llrs;
  const SoftBuffer* earlier;
  const SoftBuffer* last_try;  // from other LLRs of this same transmission: only its code blocks that passed are used
  // After a failure, what the code and the earlier transmissions say of each scrambled bit: +-kCertain within code
  // blocks that have passed.
  float* extrinsic;

  std::optional<std::string> payload{};  // if its CRC passes
  SoftBuffer combined{};                 // otherwise, ready for a retransmission
};

// The threads share the code blocks of all the attempts.
void DecodeAll(std::vector<Attempt>& attempts, int iterations, size_t threads);

class TransportCode {
 public:
  explicit TransportCode(std::vector<CodeBlock> blocks);

  size_t payload_bytes() const { return payload_bytes_; }
  size_t coded_bits() const { return first_bits_.back(); }

  void Encode(const uint8_t* payload, uint8_t* coded) const;

 private:
  friend void DecodeAll(std::vector<Attempt>& attempts, int iterations, size_t threads);
  class BlockQueue;

  void Begin(Attempt& attempt) const;
  void Finish(Attempt& attempt) const;
  size_t DataBytes(size_t block) const;
  void EncodeBlock(size_t block, const uint8_t* bytes, uint8_t* coded) const;
  std::optional<std::string> Assemble(const SoftBuffer& decoded) const;

  std::vector<CodeBlock> blocks_;
  std::vector<size_t> first_bits_;  // of each block in the codeword, and then the total
  size_t payload_bytes_;
};

}  // namespace rcsmld::coding
