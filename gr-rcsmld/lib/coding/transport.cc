#include "coding/transport.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <stdexcept>

#include "coding/soft_bits.h"
#include "coding/turbo_decoder.h"
#include "common/threads.h"

namespace rcsmld::coding {
namespace {

// Fewer would not repay starting a thread.
constexpr size_t kBlocksPerThread = 4;
constexpr size_t kRowsAhead = 32;  // another thread wrote the LLRs, so they are never in the cache

// Calls visit(i, place) for the i-th bit sent and its place in the circular buffer.
template <class Visit>
void ForEachSentBit(const CodeBlock& block, Visit visit) {
  for (size_t done = 0, start = block.start; done < block.length; start = 0) {
    const size_t count = std::min(block.length - done, block.buffer->size - start);
    for (size_t i = 0; i < count; ++i) visit(done + i, start + i);
    done += count;
  }
}

// Layer demapping (36.211 6.3.3): a codeword's symbols alternate between its layers, so its bits run along the rows.
// Copies the rows that hold bits [first, first + count) to `rows`, and returns where the first of those went.
float* GatherBits(const CodewordLlrs& llrs, size_t first, size_t count, float* rows) {
  const size_t begin = first / llrs.width, end = (first + count + llrs.width - 1) / llrs.width,
               stride = llrs.row_stride;
  const float* in = llrs.first;
  const auto copy = [=](auto width) {
    for (size_t row = begin; row < end; ++row) {
      __builtin_prefetch(in + std::min(row + kRowsAhead, end - 1) * stride);
      std::memcpy(rows + (row - begin) * width, in + row * stride, width * sizeof(float));
    }
  };
  // Copies of a constant size are inlined.
  switch (llrs.width) {
    case 2:
      copy(std::integral_constant<size_t, 2>());
      break;
    case 4:
      copy(std::integral_constant<size_t, 4>());
      break;
    case 6:
      copy(std::integral_constant<size_t, 6>());
      break;
    case 8:
      copy(std::integral_constant<size_t, 8>());
      break;
    case 12:
      copy(std::integral_constant<size_t, 12>());
      break;
    default:
      copy(llrs.width);
  }
  return rows + first % llrs.width;
}

// HARQ combining: the whole circular buffer, with this transmission added.
std::vector<float> Combine(const CodeBlock& block, const float* received, const SoftBuffer::Entry* earlier) {
  std::vector<float> soft = earlier && !earlier->soft.empty() ? earlier->soft : std::vector<float>(block.buffer->size);
  if (soft.size() != block.buffer->size) throw std::invalid_argument("the soft buffer has another limit");
  ForEachSentBit(block, [sums = soft.data(), received](size_t i, size_t place) { sums[place] += received[i]; });
  return soft;
}

float Scrambled(float llr, const uint8_t* scrambling, size_t bit) {
  return scrambling ? llr * static_cast<float>(1 - 2 * scrambling[bit]) : llr;
}

}  // namespace

CircularBuffer::CircularBuffer(std::shared_ptr<TurboCode> turbo_code, size_t fillers,
                               const std::vector<uint16_t>& places)
    : code(std::move(turbo_code)), filler_bits(fillers), size(places.size()), order(places) {
  if (order.empty() || size > code->slot_of.size() || fillers % 8 || fillers + 8 * kCrcBytes > code->k)
    throw std::invalid_argument("bad circular buffer");
  slots.resize(2 * size);
  for (size_t i = 0; i < size; ++i) slots[i] = slots[size + i] = code->slot_of.at(order[i]);
}

TransportCode::TransportCode(std::vector<CodeBlock> blocks) : blocks_(std::move(blocks)), first_bits_{0} {
  size_t bytes = 0;
  for (size_t r = 0; r < blocks_.size(); ++r) {
    if (blocks_[r].start >= blocks_[r].buffer->size) throw std::invalid_argument("bad code block");
    first_bits_.push_back(first_bits_.back() + blocks_[r].length);
    bytes += DataBytes(r);
  }
  if (bytes <= kCrcBytes) throw std::invalid_argument("no room for a payload");
  payload_bytes_ = bytes - kCrcBytes;
}

// The block's share of the payload and the payload's CRC.
size_t TransportCode::DataBytes(size_t block) const {
  const CircularBuffer& buffer = *blocks_[block].buffer;
  return (buffer.code->k - buffer.filler_bits) / 8 - (blocks_.size() > 1 ? kCrcBytes : 0);
}

void TransportCode::EncodeBlock(size_t block, const uint8_t* bytes, uint8_t* coded) const {
  uint8_t bits[kMaxSlots];
  blocks_[block].buffer->code->Encode(bytes, bits);
  const uint16_t* order = blocks_[block].buffer->order.data();
  ForEachSentBit(blocks_[block], [&bits, order, coded](size_t i, size_t place) { coded[i] = bits[order[place]]; });
}

void TransportCode::Encode(const uint8_t* payload, uint8_t* coded) const {
  std::vector<uint8_t> data(payload, payload + payload_bytes_);
  data.insert(data.end(), kCrcBytes, 0);
  kCrcs[kCrc24A].Append(data.data(), payload_bytes_);
  for (size_t r = 0, taken = 0; r < blocks_.size(); taken += DataBytes(r++)) {
    uint8_t bytes[kMaxBlockBits / 8] = {};
    const size_t fillers = blocks_[r].buffer->filler_bits / 8;
    std::copy_n(data.data() + taken, DataBytes(r), bytes + fillers);
    if (blocks_.size() > 1) kCrcs[kCrc24B].Append(bytes, fillers + DataBytes(r));
    EncodeBlock(r, bytes, coded + first_bits_[r]);
  }
}

// One thread's share of the code blocks, each named by its attempt and its number there.
class TransportCode::BlockQueue final : public TurboQueue {
 public:
  using Blocks = std::vector<std::pair<Attempt*, size_t>>;

  BlockQueue(const Blocks& blocks, std::atomic<size_t>& next, int iterations)
      : blocks_(blocks), next_(next), iterations_(iterations) {}

  std::optional<TurboTask> Take(size_t seat) override {
    for (size_t i; (i = next_++) < blocks_.size();) {
      const auto [attempt, r] = blocks_[i];
      const bool passed_before = attempt->last_try && !attempt->last_try->entries[r].bytes.empty();
      const SoftBuffer* known = passed_before ? attempt->last_try : attempt->earlier;
      const SoftBuffer::Entry* earlier = known ? &known->entries[r] : nullptr;
      if (!earlier || earlier->bytes.empty()) return Receive(*attempt, r, earlier, seat);
      attempt->combined.entries[r] = *earlier;
    }
    return std::nullopt;
  }

  void Finish(size_t seat, bool passed) override {
    const Seat& held = seats_[seat];
    Attempt& attempt = *held.attempt;
    SoftBuffer::Entry& entry = attempt.combined.entries[held.block];
    if (passed) {
      entry.soft = std::vector<float>();
      return;
    }
    const CodeBlock& block = attempt.code->blocks_[held.block];
    entry.bytes.clear();
    if (held.as_received) entry.soft = Combine(block, held.received, nullptr);
    if (!attempt.extrinsic) return;
    const size_t first = attempt.code->first_bits_[held.block];
    ForEachSentBit(block, [&](size_t i, size_t place) {
      const float llr = entry.soft[place] - held.received[i] + held.learnt[held.as_received ? i : place];
      attempt.extrinsic[first + i] = Scrambled(llr, attempt.llrs.scrambling, first + i);
    });
  }

 private:
  struct Seat {
    Attempt* attempt;
    size_t block;
    float *received, *learnt;
    bool as_received;
  };

  TurboTask Receive(Attempt& attempt, size_t r, const SoftBuffer::Entry* earlier, size_t seat) {
    const TransportCode& code = *attempt.code;
    const CodeBlock& block = code.blocks_[r];
    const CircularBuffer& buffer = *block.buffer;
    const CodewordLlrs& llrs = attempt.llrs;
    const size_t first = code.first_bits_[r];

    static thread_local std::vector<float> scratches[kSeats];
    std::vector<float>& scratch = scratches[seat];
    scratch.resize(std::max(scratch.size(), kMaxSlots + block.length + 2 * llrs.width));
    float *learnt = scratch.data(), *received = GatherBits(llrs, first, block.length, learnt + kMaxSlots);
    Descramble(received, llrs.scrambling ? llrs.scrambling + first : nullptr, block.length);

    // Most blocks pass on a first transmission that repeats no bit, and need no soft buffer at all.
    const bool as_received = !earlier && block.length <= buffer.size;
    seats_[seat] = {&attempt, r, received, learnt, as_received};
    SoftBuffer::Entry& entry = attempt.combined.entries[r];
    ReceivedBits bits{received, &buffer.slots[block.start], block.length, buffer.filler_bits};
    if (!as_received) {
      entry.soft = Combine(block, received, earlier);
      bits = {entry.soft.data(), buffer.slots.data(), buffer.size, buffer.filler_bits};
    }
    entry.bytes.resize(buffer.code->k / 8);
    const TurboSettings settings{iterations_, code.blocks_.size() > 1 ? kCrc24B : kCrc24A};
    return {buffer.code.get(), bits, settings, entry.bytes.data(), attempt.extrinsic ? learnt : nullptr};
  }

  const Blocks& blocks_;
  std::atomic<size_t>& next_;
  const int iterations_;
  Seat seats_[kSeats];
};

std::optional<std::string> TransportCode::Assemble(const SoftBuffer& decoded) const {
  std::string data;
  data.reserve(payload_bytes_ + kCrcBytes);
  for (size_t r = 0; r < blocks_.size(); ++r) {
    const auto* bytes = reinterpret_cast<const char*>(decoded.entries[r].bytes.data());
    data.append(bytes + blocks_[r].buffer->filler_bits / 8, DataBytes(r));
  }
  if (kCrcs[kCrc24A](reinterpret_cast<const uint8_t*>(data.data()), data.size()) != 0) return std::nullopt;
  data.resize(payload_bytes_);
  return data;
}

void TransportCode::Begin(Attempt& attempt) const {
  for (const SoftBuffer* buffer : {attempt.earlier, attempt.last_try}) {
    if (buffer && (buffer->payload_bytes != payload_bytes_ || buffer->entries.size() != blocks_.size())) {
      throw std::invalid_argument("the soft buffer is of a block of another size");
    }
  }
  attempt.combined = {payload_bytes_, std::vector<SoftBuffer::Entry>(blocks_.size())};
}

void TransportCode::Finish(Attempt& attempt) const {
  auto& entries = attempt.combined.entries;
  float* extrinsic = attempt.extrinsic;
  if (std::none_of(entries.begin(), entries.end(), [](const auto& entry) { return entry.bytes.empty(); })) {
    if ((attempt.payload = Assemble(attempt.combined))) return;
    // One of the code blocks is wrong in spite of its CRC, and there is no telling which.
    entries.assign(blocks_.size(), {});
    if (extrinsic) std::fill_n(extrinsic, coded_bits(), 0.0f);
  }
  for (size_t r = 0; extrinsic && r < blocks_.size(); ++r) {
    if (entries[r].bytes.empty()) continue;
    std::vector<uint8_t> coded(blocks_[r].length);
    EncodeBlock(r, entries[r].bytes.data(), coded.data());
    for (size_t i = 0, bit = first_bits_[r]; i < coded.size(); ++i, ++bit) {
      extrinsic[bit] = Scrambled(kCertain * static_cast<float>(2 * coded[i] - 1), attempt.llrs.scrambling, bit);
    }
  }
}

void DecodeAll(std::vector<Attempt>& attempts, int iterations, size_t threads) {
  TransportCode::BlockQueue::Blocks blocks;
  for (Attempt& attempt : attempts) {
    attempt.code->Begin(attempt);
    for (size_t r = 0; r < attempt.combined.entries.size(); ++r) blocks.emplace_back(&attempt, r);
  }
  std::atomic<size_t> next{0};
  const auto work = [&] {
    TransportCode::BlockQueue queue(blocks, next, iterations);
    TurboDecode(queue);
  };
  RunOnThreads(std::min(threads, blocks.size() / kBlocksPerThread), work);
  for (Attempt& attempt : attempts) attempt.code->Finish(attempt);
}

}  // namespace rcsmld::coding
