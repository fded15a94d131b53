// The PCFICH's scores and the blind search of the PDCCH. pdcch_reference.py holds the twins.
#include <algorithm>

#include "coding/viterbi.h"
#include "receiver/kernels.h"

namespace rcsmld::receiver {
namespace {

constexpr size_t kCceBits = 2 * kCceRes, kCrcBits = 16, kStreams = 3;
constexpr uint32_t kCrcPolynomial = 0x11021;
constexpr unsigned kGenerators[kStreams] = {0133, 0171, 0165}, kMemory = 6;

// The RNTI under which the CRC of these bits holds.
uint32_t CrcMask(const uint8_t* bits, size_t count) {
  uint32_t remainder = 0;
  for (size_t i = 0; i < count; ++i) remainder = (remainder << 1 | bits[i]) ^ (remainder >> 15) * kCrcPolynomial;
  return remainder;
}

std::vector<uint8_t> Encode(const uint8_t* bits, const std::vector<int32_t>& order, size_t length) {
  const size_t count = order.size() / kStreams;
  std::vector<uint8_t> streams(order.size()), coded(length);
  unsigned state = 0;
  for (size_t i = count - kMemory; i < count; ++i) state = state >> 1 | bits[i] << kMemory;
  for (size_t i = 0; i < count; ++i) {
    state = state >> 1 | bits[i] << kMemory;
    for (size_t s = 0; s < kStreams; ++s) streams[s * count + i] = __builtin_parity(state & kGenerators[s]);
  }
  for (size_t i = 0, at = 0; i < length; ++i, at = at + 1 < order.size() ? at + 1 : 0) coded[i] = streams[order[at]];
  return coded;
}

// The descrambled soft values and the gains of the CCEs that some candidate needs, for all attempts.
class SoftCces {
 public:
  SoftCces(const SearchPlan& plan, const std::vector<Attempt>& attempts) : cces_(plan.cces) {
    rows_.assign(attempts.size() * cces_, kUnused);
    size_t count = 0;
    for (size_t attempt = 0; attempt < attempts.size(); ++attempt) {
      size_t* rows = &rows_[attempt * cces_];
      for (const Candidate& place : plan.CandidatesOf(attempts[attempt])) {
        std::fill_n(rows + place.first, place.level, 0);
      }
      std::for_each_n(rows, cces_, [&](size_t& row) { row = row == kUnused ? row : count++; });
    }
    matched_.resize(count * kCceRes);
    gain_.resize(count * kCceRes);
    for (size_t attempt = 0; attempt < attempts.size(); ++attempt) Fill(plan, attempts[attempt], attempt);
  }

  // A candidate's CCEs are all needed, so they follow each other.
  float* Soft(size_t attempt, size_t cce) { return reinterpret_cast<float*>(&matched_[Row(attempt, cce) * kCceRes]); }
  float* Gain(size_t attempt, size_t cce) { return &gain_[Row(attempt, cce) * kCceRes]; }

 private:
  static constexpr size_t kUnused = SIZE_MAX;

  size_t Row(size_t attempt, size_t cce) const { return rows_[attempt * cces_ + cce]; }

  void Fill(const SearchPlan& plan, const Attempt& attempt, size_t number) {
    const Complex* h = ChannelAt(attempt.received, 0, plan.region_symbols[attempt.cfi - 1], scratch_);
    for (size_t cce = 0; cce < cces_; ++cce) {
      if (Row(number, cce) == kUnused) continue;
      const size_t at = ((attempt.cfi - 1) * cces_ + cce) * kCceRes;
      Combine(attempt.received, h, &plan.symbols[at], &plan.subcarriers[at], kCceRes,
              &matched_[Row(number, cce) * kCceRes], Gain(number, cce));
      const float* signs = &plan.signs[(attempt.subframe * cces_ + cce) * kCceBits];
      float* soft = Soft(number, cce);
      for (size_t i = 0; i < kCceBits; ++i) soft[i] *= signs[i];
    }
  }

  const size_t cces_;
  std::vector<size_t> rows_;
  std::vector<Complex> matched_, scratch_;
  std::vector<float> gain_;
};

// One run of the Viterbi decoder, which RNTIs that share a place and a format share too.
struct Trial {
  size_t attempt, block;
  const Candidate* place;
};

void SearchFormat(const SearchPlan& plan, const std::vector<Attempt>& attempts, size_t format, double enough,
                  SoftCces& cces, std::vector<Hit>& hits) {
  const std::vector<int32_t>& order = plan.formats[format].order;
  const size_t length = order.size(), n_bits = length / kStreams, dci_bits = n_bits - kCrcBits;
  std::vector<Trial> trials;
  size_t blocks = 0;
  for (size_t attempt = 0; attempt < attempts.size(); ++attempt) {
    const Candidate* last = nullptr;
    for (const Candidate& place : plan.CandidatesOf(attempts[attempt])) {
      if (place.format != format) continue;
      blocks += !last || last->level != place.level || last->first != place.first;
      trials.push_back({attempt, blocks - 1, last = &place});
    }
  }

  std::vector<float> recovered(blocks * length), folded(length);
  for (const Trial& trial : trials) {
    const float* soft = cces.Soft(trial.attempt, trial.place->first);
    std::fill(folded.begin(), folded.end(), 0.0f);
    for (size_t start = 0, end = trial.place->level * kCceBits; start < end; start += length) {
      for (size_t i = 0; i < std::min(length, end - start); ++i) folded[i] += soft[start + i];
    }
    for (size_t i = 0; i < length; ++i) recovered[trial.block * length + order[i]] = folded[i];
  }
  std::vector<uint8_t> decoded(blocks * n_bits);
  coding::Viterbi(recovered.data(), blocks, n_bits, plan.formats[format].wrap, decoded.data());

  std::vector<Hit> sure;
  for (const auto& [attempt, block, place] : trials) {
    const uint8_t* bits = &decoded[block * n_bits];
    if (CrcMask(bits, n_bits) != place->rnti) continue;
    Hit hit{attempt, *place, 0, 0};
    for (size_t i = 0; i < dci_bits; ++i) hit.word = hit.word << 1 | bits[i];
    if (!sure.empty() && sure.back().attempt != attempt) sure.clear();
    const auto same = [&hit](const Hit& other) { return other.word == hit.word && other.place.rnti == hit.place.rnti; };
    if (std::any_of(sure.begin(), sure.end(), same)) continue;
    const std::vector<uint8_t> coded = Encode(bits, order, place->level * kCceBits);
    hit.evidence = Evidence(cces.Soft(attempt, place->first), cces.Gain(attempt, place->first), coded.data(),
                            coded.size(), dci_bits);
    hits.push_back(hit);
    if (hit.evidence >= enough) sure.push_back(hit);
  }
}

}  // namespace

std::vector<Hit> Search(const SearchPlan& plan, const std::vector<Attempt>& attempts, double enough) {
  SoftCces cces(plan, attempts);
  std::vector<Hit> hits;
  for (size_t format = 0; format < plan.formats.size(); ++format) {
    SearchFormat(plan, attempts, format, enough, cces, hits);
  }
  return hits;
}

std::array<float, kCfis> ScoreCfis(const SearchPlan& plan, const Received& received, size_t subframe,
                                   std::vector<Complex>& scratch) {
  Complex matched[kPcfichRes];
  float gain[kPcfichRes];
  const int32_t symbols[kPcfichRes] = {};
  Combine(received, ChannelAt(received, 0, 1, scratch), symbols, plan.pcfich_subcarriers.data(), kPcfichRes, matched,
          gain);
  std::array<float, kCfis> scores{};
  const Complex* sent = &plan.pcfich[subframe * kCfis * kPcfichRes];
  for (float& score : scores) {
    for (const Complex value : matched) score += 2 * (*sent++ * std::conj(value)).real();
  }
  return scores;
}

}  // namespace rcsmld::receiver
