// The delta terms of Section IV, and their reuse while H stays the same. Twin: _deltas() in
// reference/product_search.py.

// The search does its arithmetic through this, so that what it performs can be counted. The counts are per RE.
template <bool kCounting>
struct Arithmetic {
  OperationCount count;

  HWY_INLINE V Add(V a, V b) { return Note(0, 1), a + b; }
  HWY_INLINE V Mul(V a, V b) { return Note(1, 0), a * b; }
  HWY_INLINE V MulAdd(V a, V b, V c) { return Note(1, 1), hn::MulAdd(a, b, c); }
  HWY_INLINE void Note([[maybe_unused]] double multiplications, [[maybe_unused]] double additions) {
    if constexpr (kCounting) count = {count.multiplications + multiplications, count.additions + additions};
  }
};

struct Pair {
  V first, second;
};

// The factors by which a symbol of group `above`, given doubled, multiplies the values of the weaker group `below`.
template <class Ops>
HWY_INLINE Pair Coupling(Ops& ops, const RealModel& model, int above, int below, Pair doubled) {
  const V *first = model.gram.lower[2 * above] + 2 * below, *second = model.gram.lower[2 * above + 1] + 2 * below;
  return {ops.MulAdd(first[0], doubled.first, ops.Mul(second[0], doubled.second)),
          ops.MulAdd(first[1], doubled.first, ops.Mul(second[1], doubled.second))};
}

template <class Ops>
HWY_INLINE V Delta(Ops& ops, Pair coupling, Pair value) {
  return ops.MulAdd(coupling.first, value.first, ops.Mul(coupling.second, value.second));
}

// Candidates change with y, so what can be kept is a table over all symbols of each two groups. A group is known by its
// first dimension. Entries are computed just as the terms are without a table, so LLRs do not depend on its use.
class DeltaTable {
 public:
  // Whether the table serves this block. It is built when a second block in a row has one and the same channel.
  template <class Ops>
  HWY_NOINLINE bool Serves(Ops& ops, const Block& block, const Order& order, const RealModel& model, const V* half) {
    Signature now = {};
    if (!Sign(block, order, now)) return false;
    if (now != signature_) {
      signature_ = now;
      return built_ = false;
    }
    if (!built_) Build(ops, block.plan, order, model, half);
    return built_ = true;
  }

  HWY_INLINE I Place(V first_dim, I code) const {
    const I top = AllInt(levels_ - 1);
    const I symbol = And(hn::ShiftRight<4>(code), top) * AllInt(levels_) + And(code, top);
    return And(ToInt(first_dim), AllInt(kMaxDims - 1)) * AllInt(levels_ * levels_) + symbol;
  }

  HWY_INLINE V LookUp(I place_above, I place_below) const {
    return hn::GatherIndex(Floats(), entries_.data(), place_above * AllInt(Side()) + place_below);
  }

 private:
  using Signature = std::array<float, kEnergy + kMaxDims>;  // G, then each group's second dimension by its first

  int Side() const { return kMaxDims * levels_ * levels_; }
  static int Dim(const Order& order, int position) { return static_cast<int>(hn::GetLane(order.dim[position])) & 7; }

  static bool Sign(const Block& block, const Order& order, Signature& signature) {
    V word[kEnergy + kMaxDims];
    Fill(word, kEnergy + kMaxDims, Zero());
    for (int l = 0; l < block.plan.layers; ++l) {
      const int start = ModelRow::Start(l);
      for (int k = start; k < ModelRow::Start(l + 1); k += k == start ? 3 : 1) word[k] = block.row.word[k];
      for (int d = 0; d < kMaxDims; ++d) {
        word[kEnergy + d] = IfThenElse(hn::Eq(order.dim[2 * l], All(d)), order.dim[2 * l + 1], word[kEnergy + d]);
      }
    }
    for (size_t k = 0; k < signature.size(); ++k) {
      signature[k] = hn::GetLane(word[k]);
      if (!hn::AllTrue(Floats(), hn::Eq(word[k], All(signature[k])))) return false;
    }
    return true;
  }

  template <class Ops>
  void Build(Ops& ops, const Plan& plan, const Order& order, const RealModel& model, const V* half) {
    levels_ = plan.levels;
    entries_.resize(static_cast<size_t>(Side()) * Side());
    const int symbols = levels_ * levels_;
    Arithmetic<true> once;  // lane 0 does for all REs
    for (int above = 0; above < plan.layers; ++above) {
      for (int below = 0; below < plan.layers; ++below) {
        if (above == below) continue;
        RealModel two;  // as groups 1 and 0, since other lanes may rank them the other way
        for (int k = 0; k < 4; ++k)
          two.gram.lower[2 + k / 2][k % 2] = model.gram.At(2 * above + k / 2, 2 * below + k % 2);
        for (int s = 0; s < symbols; ++s) {
          const Pair value = Value(s, half + 2 * above);
          const Pair coupling = Coupling(once, two, 1, 0, {value.first + value.first, value.second + value.second});
          float* row = &entries_[(Dim(order, 2 * above) * symbols + s) * Side() + Dim(order, 2 * below) * symbols];
          for (int t = 0; t < symbols; ++t) row[t] = hn::GetLane(Delta(once, coupling, Value(t, half + 2 * below)));
        }
      }
    }
    ops.Note(once.count.multiplications / kLanes, once.count.additions / kLanes);
  }

  Pair Value(int symbol, const V* half) const {
    return {All(symbol / levels_) - half[0], All(symbol % levels_) - half[1]};
  }

  std::vector<float> entries_;
  Signature signature_ = {-1};
  int levels_ = 0;
  bool built_ = false;
};
