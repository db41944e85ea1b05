// The ready-made model from C++: what `neurons-eye fit` does, with a simulated recording in place of a file.
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/output.hpp>
#include <vmp/neurons_eye/simulate.hpp>

#include "common.hpp"

int main() {
  namespace eye = vmp::neurons_eye;
  const eye::Recording recording =
      eye::simulate({.units = 40, .bins = 500, .repeats = 4, .features = 2}).recording;
  const eye::Split parts = eye::split(recording, 3);
  const eye::Result result = eye::fit(parts.training, {.features = 5});
  const double bits = eye::score(result, parts.held_out).poisson_bits_per_spike();

  fmt::print("{}\n{:.3f} bits per spike on the held-out repeat\n", eye::describe(result), bits);
  claim(result.features_used() == 2 && bits > 0.2, "it finds the two features, and they predict new trials");
}
