#include <doctest/doctest.h>

#include <random>

#include "support/files.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/neurons_eye/model.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/neurons_eye/simulate.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

// HDF5 1.10 leaks the record in which it finds damage.
extern "C" const char* __lsan_default_suppressions() { return "leak:libhdf5"; }

namespace {

struct FlipOutcomes {
  int refused = 0, harmless = 0, silent = 0;
};

/// `opens_unchanged` is given `bytes` with one bit changed, and may refuse them.
template <class Open>
FlipOutcomes flip_bits(const std::string& bytes, const Open& opens_unchanged) {
  std::mt19937_64 random(1);
  FlipOutcomes outcomes;
  for (int flip = 0; flip < 1000; ++flip) {
    std::string changed = bytes;
    char& byte = changed[random() % bytes.size()];
    byte = static_cast<char>(byte ^ 1 << random() % 8);
    try {
      ++(opens_unchanged(changed) ? outcomes.harmless : outcomes.silent);
    } catch (const InputError&) {
      ++outcomes.refused;
    }
  }
  MESSAGE(outcomes.refused, " refused, ", outcomes.harmless, " harmless");
  return outcomes;
}

}  // namespace

TEST_CASE("a saved fit with one bit changed is refused, or opens unchanged") {
  const Recording recording =
      simulate({.units = 25, .bins = 200, .repeats = 2, .features = 1, .covariates = 1}).recording;
  const Result result = fit(recording, {.features = 2});
  REQUIRE(result.features_used() > 0);

  SUBCASE("fit.h5") {
    const auto opens_unchanged = [&](const std::string& bytes) { return from_bytes(bytes) == result; };
    REQUIRE(opens_unchanged(to_bytes(result)));
    CHECK(flip_bits(to_bytes(result), opens_unchanged).silent == 0);
  }
  SUBCASE("the fit of a graph") {
    const test::Scratch scratch;
    const Graph graph = model(recording, result.settings);
    const Fit whole = restore(graph, result.state);
    whole.save(scratch / "whole.fit");
    const auto opens_unchanged = [&](const std::string& bytes) {
      return load(graph, scratch.write("changed.fit", bytes)).snapshot() == whole.snapshot();
    };
    REQUIRE(opens_unchanged(test::contents(scratch / "whole.fit")));
    CHECK(flip_bits(test::contents(scratch / "whole.fit"), opens_unchanged).silent == 0);
  }
}
