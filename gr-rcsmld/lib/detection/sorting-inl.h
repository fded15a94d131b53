// Sorting networks on integer keys, largest first. Every lane sorts its own keys.

HWY_INLINE void Exchange(I& larger, I& smaller) {
  const I old = larger;
  larger = Max(old, smaller);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
  // Intel has one 512-bit port for Min and Max, and two for this single instruction.
  smaller = hn::Xor3(old, smaller, larger);
#else
  smaller = Min(old, smaller);
#endif
}

// For keys that fall and then rise.
template <int kSize>
HWY_INLINE void SortBitonic(I* key) {
  if constexpr (kSize > 1) {
    for (int i = 0; i < kSize / 2; ++i) Exchange(key[i], key[i + kSize / 2]);
    SortBitonic<kSize / 2>(key);
    SortBitonic<kSize / 2>(key + kSize / 2);
  }
}

// Batcher's odd-even merge sort, for 2, 4 or 8 keys.
template <int kSize>
HWY_INLINE void Sort(I* key) {
  if constexpr (kSize > 2) {
    Sort<kSize / 2>(key);
    Sort<kSize / 2>(key + kSize / 2);
  }
  for (int i = 0; i < kSize / 2; ++i) Exchange(key[i], key[i + kSize / 2]);
  if constexpr (kSize == 8) {
    Exchange(key[2], key[4]);
    Exchange(key[3], key[5]);
  }
  for (int i = 1; i + 1 < kSize; i += 2) Exchange(key[i], key[i + 1]);
}

// Puts the kSize largest keys first, sorted, and returns the sum of the others read as floats.
// The keys are not negative, and there is room after them up to a multiple of kSize.
template <int kSize>
HWY_NOINLINE V KeepLargest(I* keys, int count) {
  for (int k = count; k % kSize || k == 0; ++k) keys[k] = AllInt(0);
  I best[kSize];
  RCSMLD_UNROLL for (int k = 0; k < kSize; ++k)
    best[k] = keys[k];
  Sort<kSize>(best);
  V lost[2] = {Zero(), Zero()};
  for (int start = kSize; start < count; start += kSize) {
    I rival[kSize];
    RCSMLD_UNROLL for (int k = 0; k < kSize; ++k)
      rival[k] = keys[start + k];
    Sort<kSize>(rival);
    RCSMLD_UNROLL for (int k = 0; k < kSize; ++k) {
      Exchange(best[k], rival[kSize - 1 - k]);
      lost[k & 1] = lost[k & 1] + FromBits(rival[kSize - 1 - k]);
    }
    SortBitonic<kSize>(best);
  }
  RCSMLD_UNROLL for (int k = 0; k < kSize; ++k)
    keys[k] = best[k];
  return lost[0] + lost[1];
}
