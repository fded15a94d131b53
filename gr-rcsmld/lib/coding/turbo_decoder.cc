#include "coding/turbo_decoder.h"

#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/turbo_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "coding/trellis-inl.h"

HWY_BEFORE_NAMESPACE();
namespace rcsmld::coding::HWY_NAMESPACE {

struct alignas(64) Workspace {
  int16_t quantised[kMaxSlots];  // in the order received; all the others are in slot order
  int16_t channel[kMaxSlots];
  int16_t natural[kMaxBlockBits];      // channel plus the other decoder's extrinsic, for the one that runs next
  int16_t interleaved[kMaxBlockBits];  // the second decoder's input, and then its output
  int16_t posterior[kMaxSlots];
};

HWY_INLINE V Extrinsic(V posterior, V given) {
  return hn::Min(hn::Max(hn::Sub(posterior, given), hn::Set(d, -kExtrinsicLimit)), hn::Set(d, kExtrinsicLimit));
}

// Max-log extrinsics are too confident: three quarters of them wins back most of the loss to log-MAP.
HWY_INLINE V Damp(V extrinsic) { return hn::MulFixedPoint15(extrinsic, hn::Set(d, 3 << 13)); }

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
  auto sums = hn::Zero(d);
  for (size_t slot = 0; slot < code.stream_slots(); slot += kWidth) {
    sums = hn::Xor(
        sums, hn::IfThenElseZero(hn::Gt(hn::Load(d, posterior + slot), hn::Zero(d)), hn::LoadU(d, syndromes + slot)));
  }
  HWY_ALIGN int16_t lanes[kWidth];
  hn::Store(sums, d, lanes);
  int syndrome = 0;
  for (const int16_t sum : lanes) syndrome ^= sum;
  return syndrome == 0 && Decide(code, posterior, bytes) && kCrcs[crc](bytes, code.k / 8) == 0;
}

// Puts the extrinsics of the decoder that has just run in the place of the other's.
void HandOver(size_t slots, Workspace& work) {
  for (size_t slot = 0; slot < slots; slot += kWidth) {
    const V extrinsic = Extrinsic(hn::Load(d, work.posterior + slot), hn::Load(d, work.natural + slot));
    hn::Store(hn::Add(hn::Load(d, work.channel + slot), Damp(extrinsic)), d, work.natural + slot);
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

bool Iterate(const TurboCode& code, const ReceivedBits& received, const TurboSettings& settings, uint8_t* bytes,
             float* extrinsic) {
  static thread_local const std::unique_ptr<Workspace> owned = std::make_unique<Workspace>();
  Workspace& work = *owned;
  const size_t stream = code.stream_slots();
  const float gain = TakeIn(code, received, work);
  std::copy_n(work.channel, stream, work.natural);

  const size_t warm_up = settings.warm_up ? settings.warm_up : ChooseWarmUp(code, work.channel + stream);
  const int16_t* tail = work.channel + 3 * stream;
  ConstituentDecoder first(code, work.natural, work.channel + stream, tail, warm_up);
  ConstituentDecoder second(code, work.interleaved, work.channel + 2 * stream, tail + 6, warm_up);
  for (int left = settings.iterations; left-- > 0;) {
    const bool wants_parity = extrinsic && left == 0;
    first.Run(work.posterior, wants_parity ? work.posterior + stream : nullptr);
    if (PassesCrc(code, settings.crc, work.posterior, bytes)) return true;
    HandOver(stream, work);
    Shuffle(code.interleave, work.natural, work.interleaved);
    second.Run(work.interleaved, wants_parity ? work.posterior + 2 * stream : nullptr);
    Shuffle(code.deinterleave, work.interleaved, work.posterior);
    if (PassesCrc(code, settings.crc, work.posterior, bytes)) return true;
    HandOver(stream, work);
  }
  Decide(code, work.posterior, bytes);
  if (extrinsic) WriteExtrinsic(stream, received, work, 1 / gain, extrinsic);
  return false;
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::coding {

HWY_EXPORT(Iterate);

bool TurboDecode(const TurboCode& code, const ReceivedBits& received, const TurboSettings& settings, uint8_t* bytes,
                 float* extrinsic) {
  return HWY_DYNAMIC_DISPATCH(Iterate)(code, received, settings, bytes, extrinsic);
}

}  // namespace rcsmld::coding
#endif
