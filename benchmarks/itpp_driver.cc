// Runs IT++'s soft MIMO demodulators for detector_peers.py, on the constellation given.
#include <itpp/itcomm.h>

// whitened: [n, rx, 1 + layers], y and then H, with noise of unit variance. llr: [n, layers * bits], ln P(1)/P(0).
extern "C" void demodulate(int n, int rx, int layers, int bits, int method, const std::complex<double>* points,
                           const std::complex<double>* whitened, float* llr) {
  using Modulator = itpp::Modulator_ND;
  const Modulator::Soft_Demod_Method methods[] = {Modulator::FULL_ENUM_LOGMAP, Modulator::FULL_ENUM_MAXLOG,
                                                  Modulator::ZF_LOGMAP};
  const int size = 1 << bits;
  itpp::ivec labels(size);
  for (int i = 0; i < size; ++i) labels(i) = i;
  itpp::ND_UQAM modulator(layers, size);
  for (int layer = 0; layer < layers; ++layer) modulator.set_constellation_points(layer, itpp::cvec(points, size), labels);

  const itpp::QLLRvec prior = itpp::zeros_i(layers * bits);
  itpp::QLLRvec posterior(layers * bits);
  itpp::cvec y(rx);
  itpp::cmat h(rx, layers);
  for (int re = 0; re < n; ++re) {
    for (int antenna = 0; antenna < rx; ++antenna) {
      y(antenna) = *whitened++;
      for (int layer = 0; layer < layers; ++layer) h(antenna, layer) = *whitened++;
    }
    modulator.demodulate_soft_bits(y, h, 1.0, prior, posterior, methods[method]);
    for (int k = 0; k < layers * bits; ++k) *llr++ = -modulator.get_llrcalc().to_double(posterior(k));
  }
}
