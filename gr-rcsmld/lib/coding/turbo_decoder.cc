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
  int16_t channel[kMaxSlots];
  // The first decoder's are in natural order, and the second's are interleaved.
  int16_t input[2][kMaxBlockBits], extrinsic[2][kMaxBlockBits], parity_extrinsic[2][kMaxBlockBits];
  int16_t handed_on[kMaxBlockBits];  // the first decoder's output, before interleaving
  int16_t posterior[kMaxBlockBits];
};

// Max-log extrinsics are too confident: three quarters of them wins back most of the loss to log-MAP.
HWY_INLINE V Damp(V extrinsic) { return hn::MulFixedPoint15(extrinsic, hn::Set(d, 3 << 13)); }

// Lanes from `lane` on, of one row of the shuffled `source`.
HWY_INLINE V Shuffled(const int16_t* source, const uint16_t* source_row, const uint8_t* source_byte, size_t row, size_t lane) {
  const int16_t* from = source + source_row[row] * kLanes;
  const uint8_t* bytes = source_byte + 2 * (row * kLanes + lane);
#if HWY_TARGET == HWY_SCALAR
  return hn::Set(d, from[*bytes / 0x80 * 8 + *bytes % 0x80 / 2]);
#else
  const hn::Repartition<uint8_t, D> d8;
  const auto lower = hn::LoadU(d8, bytes), upper = hn::Xor(lower, hn::Set(d8, 0x80));
  return hn::BitCast(d, hn::Or(hn::TableLookupBytesOr0(hn::BitCast(d8, hn::LoadDup128(d, from)), lower),
                               hn::TableLookupBytesOr0(hn::BitCast(d8, hn::LoadDup128(d, from + 8)), upper)));
#endif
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
  return std::clamp<size_t>(12 * code.k / (sent + 1), 16, 128);
}

// Packs the signs of `posterior`, first bit highest. Returns false if any is a tie.
bool Decide(const TurboCode& code, const int16_t* posterior, uint8_t* bytes) {
  HWY_ALIGN int16_t words[kMaxBlockBits / kLanes / 16][kLanes];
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
      for (pending_bits += count; pending_bits >= 8; pending_bits -= 8) *bytes++ = static_cast<uint8_t>(pending >> (pending_bits - 8));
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
    sums = hn::Xor(sums, hn::IfThenElseZero(hn::Gt(hn::Load(d, posterior + slot), hn::Zero(d)), hn::LoadU(d, syndromes + slot)));
  }
  HWY_ALIGN int16_t lanes[kWidth];
  hn::Store(sums, d, lanes);
  int syndrome = 0;
  for (const int16_t sum : lanes) syndrome ^= sum;
  return syndrome == 0 && Decide(code, posterior, bytes) && kCrcs[crc](bytes, code.k / 8) == 0;
}

// From the first decoder's extrinsics to the posterior and the second decoder's input.
void AfterFirst(const TurboCode& code, Workspace& work) {
  const size_t rows = code.rows;
  for (size_t slot = 0; slot < rows * kLanes; slot += kWidth) {
    const V extrinsic = hn::Load(d, work.extrinsic[0] + slot);
    hn::Store(hn::Add(hn::Load(d, work.input[0] + slot), extrinsic), d, work.posterior + slot);
    hn::Store(hn::Add(hn::Load(d, work.channel + slot), Damp(extrinsic)), d, work.handed_on + slot);
  }
  const uint16_t* source_row = code.interleave.source_row.data();
  const uint8_t* source_byte = code.interleave.source_byte.data();
  for (size_t row = 0; row < rows; ++row) {
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      hn::Store(Shuffled(work.handed_on, source_row, source_byte, row, lane), d, work.input[1] + row * kLanes + lane);
    }
  }
}

// From the second decoder's extrinsics to the posterior and the first decoder's input.
void AfterSecond(const TurboCode& code, Workspace& work) {
  const size_t rows = code.rows;
  const uint16_t* source_row = code.deinterleave.source_row.data();
  const uint8_t* source_byte = code.deinterleave.source_byte.data();
  for (size_t row = 0; row < rows; ++row) {
    for (size_t lane = 0; lane < kLanes; lane += kWidth) {
      const size_t slot = row * kLanes + lane;
      const V extrinsic = Shuffled(work.extrinsic[1], source_row, source_byte, row, lane);
      hn::Store(hn::Add(hn::Load(d, work.handed_on + slot), extrinsic), d, work.posterior + slot);
      hn::Store(hn::Add(hn::Load(d, work.channel + slot), Damp(extrinsic)), d, work.input[0] + slot);
    }
  }
}

// The termination bits are too few to matter, and get 0.
void WriteExtrinsic(const TurboCode& code, const Workspace& work, float step, float* out) {
  const size_t stream = code.stream_slots();
  for (size_t slot = 0; slot < stream; ++slot) {
    out[slot] = step * static_cast<float>(work.posterior[slot] - work.channel[slot]);
    out[stream + slot] = step * work.parity_extrinsic[0][slot];
    out[2 * stream + slot] = step * work.parity_extrinsic[1][slot];
  }
  std::fill_n(out + 3 * stream, kLanes, 0.0f);
}

bool Iterate(const TurboCode& code, const float* soft, const TurboSettings& settings, uint8_t* bytes, float* extrinsic) {
  static thread_local const std::unique_ptr<Workspace> owned = std::make_unique<Workspace>();
  Workspace& work = *owned;
  const size_t stream = code.stream_slots();
  const float gain = QuantiserGain(soft, code.slots());
  Quantise(soft, code.slots(), gain, work.channel);
  std::copy_n(work.channel, stream, work.input[0]);

  const size_t warm_up = settings.warm_up ? settings.warm_up : ChooseWarmUp(code, work.channel + stream);
  const int16_t* tail = work.channel + 3 * stream;
  ConstituentDecoder decoders[] = {{code, work.input[0], work.channel + stream, tail, warm_up},
                                   {code, work.input[1], work.channel + 2 * stream, tail + 6, warm_up}};
  for (int iteration = 1; iteration <= settings.iterations; ++iteration) {
    for (int half = 0; half < 2; ++half) {
      if (extrinsic && iteration == settings.iterations) {
        decoders[half].Run<true>(work.extrinsic[half], work.parity_extrinsic[half]);
      } else {
        decoders[half].Run<false>(work.extrinsic[half], nullptr);
      }
      (half == 0 ? AfterFirst : AfterSecond)(code, work);
      if (PassesCrc(code, settings.crc, work.posterior, bytes)) return true;
    }
  }
  Decide(code, work.posterior, bytes);
  if (extrinsic) WriteExtrinsic(code, work, 1 / gain, extrinsic);
  return false;
}

}  // namespace rcsmld::coding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rcsmld::coding {

HWY_EXPORT(Iterate);

bool TurboDecode(const TurboCode& code, const float* soft, const TurboSettings& settings, uint8_t* bytes, float* extrinsic) {
  return HWY_DYNAMIC_DISPATCH(Iterate)(code, soft, settings, bytes, extrinsic);
}

}  // namespace rcsmld::coding
#endif
