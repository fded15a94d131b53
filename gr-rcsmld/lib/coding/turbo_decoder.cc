#include "coding/turbo_decoder.h"

#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/turbo_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "coding/constituent-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {

// For a row of slots, and for loops over all of them, which may run one row past a stream's end.
using D = Tag<1>;
using V = Vector<1>;
constexpr D d;
constexpr size_t kWidth = hn::MaxLanes(d);
constexpr Tag<kMostBlocks> wide;
using Wide = Vector<kMostBlocks>;

struct Workspace {
  alignas(64) int16_t quantised[kMaxSlots];  // in the order received; all the others are in slot order
  alignas(64) int16_t channel[kMaxSlots];
  // The channel plus the other decoder's extrinsic, for the one that runs next.
  alignas(64) int16_t natural[kMaxBlockBits];
  alignas(64) int16_t interleaved[kMaxBlockBits];  // the second decoder's input, and then its output
  alignas(64) int16_t posterior[kMaxSlots];
};

HWY_INLINE Wide Extrinsic(Wide posterior, Wide given) {
  return hn::Min(hn::Max(hn::Sub(posterior, given), hn::Set(wide, -kExtrinsicLimit)), hn::Set(wide, kExtrinsicLimit));
}

// Max-log extrinsics are too confident: three quarters of them wins back most of the loss to log-MAP.
HWY_INLINE Wide Damp(Wide extrinsic) { return hn::MulFixedPoint15(extrinsic, hn::Set(wide, 3 << 13)); }

void Shuffle(const RowShuffle& shuffle, const int16_t* source, int16_t* out) {
  const uint8_t* bytes = shuffle.source_byte.data();
  for (const size_t row : shuffle.source_row) {
    const int16_t* from = source + row * kLanes;
    for (size_t lane = 0; lane < kLanes; lane += kWidth, bytes += 2 * kWidth, out += kWidth) {
#if HWY_TARGET == HWY_SCALAR
      *out = from[*bytes / 0x80 * 8 + *bytes % 0x80 / 2];
#else
      const hn::Repartition<uint8_t, D> d8;
      const auto lower = hn::LoadU(d8, bytes), upper = hn::Xor(lower, hn::Set(d8, 0x80));
      const auto picked = hn::Or(hn::TableLookupBytesOr0(hn::BitCast(d8, hn::LoadDup128(d, from)), lower),
                                 hn::TableLookupBytesOr0(hn::BitCast(d8, hn::LoadDup128(d, from + 8)), upper));
      hn::Store(hn::BitCast(d, picked), d, out);
#endif
    }
  }
}

// Punctured parity leaves the trellis uncertain for longer, so high code rates get a longer warm-up.
size_t ChooseWarmUp(const TurboCode& code, const int16_t* parity) {
  auto zeros = hn::Zero(d);
  for (size_t row = 0; row < 2 * code.rows; ++row) {
    for (size_t lane = 0; lane < code.windows; lane += kWidth) {
      zeros = hn::Sub(zeros, hn::VecFromMask(d, hn::Eq(hn::Load(d, parity + row * kLanes + lane), hn::Zero(d))));
    }
  }
  HWY_ALIGN int16_t counts[kWidth];
  hn::Store(zeros, d, counts);
  size_t sent = 2 * code.k;
  for (size_t lane = 0; lane < std::min(kWidth, code.windows); ++lane) sent -= static_cast<size_t>(counts[lane]);
  return std::clamp<size_t>(16 * code.k / (sent + 1), 16, 128);
}

// Packs the signs of `posterior`, first bit highest. Returns false if any is a tie.
bool Decide(const TurboCode& code, const int16_t* posterior, uint8_t* bytes) {
  HWY_ALIGN int16_t words[kMaxRows / 16][kLanes];
  const size_t rows = code.rows;
  bool decided = true;
  for (size_t lane = 0; lane < code.windows; lane += kWidth) {
    auto ties = hn::Zero(d);
    for (size_t begin = 0; begin < rows; begin += 16) {
      auto word = hn::Zero(d);
      for (size_t row = begin; row < std::min(begin + 16, rows); ++row) {
        const V llr = hn::Load(d, posterior + row * kLanes + lane);
        word = hn::Sub(hn::Add(word, word), hn::VecFromMask(d, hn::Gt(llr, hn::Zero(d))));
        ties = hn::Or(ties, hn::VecFromMask(d, hn::Eq(llr, hn::Zero(d))));
      }
      hn::Store(word, d, words[begin / 16] + lane);
    }
    decided &= hn::AllFalse(d, hn::And(hn::MaskFromVec(ties), hn::FirstN(d, code.windows - lane)));
  }
  uint32_t pending = 0;
  size_t pending_bits = 0;
  for (size_t lane = 0; lane < code.windows; ++lane) {
    for (size_t begin = 0; begin < rows; begin += 16) {
      const size_t count = std::min<size_t>(16, rows - begin);
      pending = pending << count | static_cast<uint16_t>(words[begin / 16][lane]);
      for (pending_bits += count; pending_bits >= 8; pending_bits -= 8)
        *bytes++ = static_cast<uint8_t>(pending >> (pending_bits - 8));
    }
  }
  return decided;
}

// A tie fails: with nothing received, every bit would be called 0, and all zeros pass any CRC.
bool PassesCrc(const TurboCode& code, CrcKind crc, const int16_t* posterior, uint8_t* bytes) {
  if (crc == kNoCrc) return false;
  const int16_t* syndromes = code.syndromes[crc].data();
  auto sums = hn::Zero(wide);
  for (size_t slot = 0, end = code.stream_slots(); slot < end; slot += hn::Lanes(wide)) {
    const auto is_one = hn::Gt(hn::Load(wide, posterior + slot), hn::Zero(wide));
    sums = hn::Xor(sums, hn::IfThenElseZero(is_one, hn::LoadU(wide, syndromes + slot)));
  }
  HWY_ALIGN int16_t lanes[hn::MaxLanes(wide)];
  hn::Store(sums, wide, lanes);
  int syndrome = 0;
  for (const int16_t sum : lanes) syndrome ^= sum;
  return syndrome == 0 && Decide(code, posterior, bytes) && kCrcs[crc](bytes, code.k / 8) == 0;
}

// Puts the extrinsics of the decoder that has just run in the place of the other's.
void HandOver(size_t slots, Workspace& work) {
  for (size_t slot = 0; slot < slots; slot += hn::Lanes(wide)) {
    const Wide extrinsic = Extrinsic(hn::Load(wide, work.posterior + slot), hn::Load(wide, work.natural + slot));
    hn::Store(hn::Add(hn::Load(wide, work.channel + slot), Damp(extrinsic)), wide, work.natural + slot);
  }
}

// In eights: a few wide loads, and then stores that wait for nothing.
void Scatter(const int16_t* values, const uint16_t* places, size_t count, int16_t* out) {
  size_t i = 0;
  for (; i + 8 <= count; i += 8) {
    uint16_t place[8];
    int16_t value[8];
    std::memcpy(place, places + i, sizeof place);
    std::memcpy(value, values + i, sizeof value);
    HWY_UNROLL(8) for (size_t j = 0; j < 8; ++j) out[place[j]] = value[j];
  }
  for (; i < count; ++i) out[places[i]] = values[i];
}

// Fills the channel's slots, and returns the gain that they were given.
float TakeIn(const TurboCode& code, const ReceivedBits received, Workspace& work) {
  const float gain = QuantiserGain(received.llr, received.count);
  Quantise(received.llr, received.count, gain, work.quantised);
  std::fill_n(work.channel, code.slots(), 0);
  Scatter(work.quantised, received.slots, received.count, work.channel);
  for (size_t i = 0; i < received.filler_bits; ++i) work.channel[code.slot_of[i]] = -kChannelLimit;
  return gain;
}

void WriteExtrinsic(size_t stream, const ReceivedBits received, Workspace& work, float step, float* out) {
  // The termination bits are too few to matter, and get 0.
  std::copy_n(work.channel + 3 * stream, kLanes, work.posterior + 3 * stream);
  for (size_t i = 0; i < received.count; ++i)
    out[i] = step * static_cast<float>(work.posterior[received.slots[i]] - work.quantised[i]);
}

// One block's way through the passes of its two constituent decoders.
class Decoding {
 public:
  void Begin(const TurboTask& task) {
    const TurboCode& code = *task.code;
    const size_t stream = code.stream_slots(), chosen = task.settings.warm_up;
    task_ = task;
    passes_ = 0;
    gain_ = TakeIn(code, task.received, work_);
    std::copy_n(work_.channel, stream, work_.natural);
    windowing_ = Windowing(code, chosen ? chosen : ChooseWarmUp(code, work_.channel + stream));
    for (size_t i = 0; i < 2; ++i) {
      codes_[i].input = i ? work_.interleaved : work_.natural;
      codes_[i].posterior = i ? work_.interleaved : work_.posterior;
      codes_[i].parity = work_.channel + (i + 1) * stream;
      codes_[i].parity_posterior = work_.posterior + (i + 1) * stream;
      codes_[i].Begin(work_.channel + 3 * stream + 6 * i);
    }
  }

  const Windowing& windowing() const { return windowing_; }
  Constituent* Next() { return &codes_[passes_ % 2]; }
  bool WantsParity() const { return task_.extrinsic && passes_ / 2 + 1 == task_.settings.iterations; }

  // After a pass of Next(). Returns whether the CRC passed, or nothing if another pass is due.
  std::optional<bool> Advance() {
    const TurboCode& code = *task_.code;
    const bool was_second = passes_++ % 2;
    if (was_second) Shuffle(code.deinterleave, work_.interleaved, work_.posterior);
    if (PassesCrc(code, task_.settings.crc, work_.posterior, task_.bytes)) return true;
    if (passes_ / 2 == task_.settings.iterations) {
      Decide(code, work_.posterior, task_.bytes);
      if (task_.extrinsic) WriteExtrinsic(code.stream_slots(), task_.received, work_, 1 / gain_, task_.extrinsic);
      return false;
    }
    HandOver(code.stream_slots(), work_);
    if (!was_second) Shuffle(code.interleave, work_.natural, work_.interleaved);
    return std::nullopt;
  }

 private:
  Workspace work_;
  Constituent codes_[2];
  TurboTask task_;
  Windowing windowing_;
  int passes_;
  float gain_;
};

// One pass for each: together where they are cut alike.
void RunPasses(const std::array<Decoding*, kMostBlocks>& seated) {
  Decoding *first = seated.front(), *last = seated.back();
  if constexpr (kMostBlocks == 2) {
    if (first && last && first->windowing() == last->windowing()) {
      std::array<Constituent*, kMostBlocks> codes;
      codes.front() = first->Next(), codes.back() = last->Next();
      return Pass<kMostBlocks>(first->windowing(), codes).Run(first->WantsParity() || last->WantsParity());
    }
  }
  for (Decoding* each : seated) {
    if (each) Pass<1>(each->windowing(), {each->Next()}).Run(each->WantsParity());
  }
}

void DecodeQueue(TurboQueue& queue) {
  static thread_local const std::unique_ptr<Decoding[]> owned = std::make_unique<Decoding[]>(kMostBlocks);
  std::array<Decoding*, kMostBlocks> seated{};
  for (bool more = true;;) {
    for (size_t seat = 0; more && seat < kMostBlocks; ++seat) {
      if (seated[seat]) continue;
      const std::optional<TurboTask> task = queue.Take(seat);
      if ((more = task.has_value())) (seated[seat] = &owned[seat])->Begin(*task);
    }
    if (!seated.front() && !seated.back()) return;
    RunPasses(seated);
    for (size_t seat = 0; seat < kMostBlocks; ++seat) {
      if (const std::optional<bool> passed = seated[seat] ? seated[seat]->Advance() : std::nullopt) {
        queue.Finish(seat, *passed);
        seated[seat] = nullptr;
      }
    }
  }
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::coding {

HWY_EXPORT(DecodeQueue);

void TurboDecode(TurboQueue& queue) { HWY_DYNAMIC_DISPATCH(DecodeQueue)(queue); }

}  // namespace rcsmld::coding
#endif
