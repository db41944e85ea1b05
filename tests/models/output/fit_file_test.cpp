#include <doctest/doctest.h>
#include <hdf5.h>

#include "models/analysis/made_up_fit.hpp"
#include "neurons_eye/hdf5/write.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
namespace hdf5 = neurons_eye::detail::hdf5;

namespace {

Array column(const Array& values) { return values.reshaped({values.size(), 1}); }

Estimate estimate_around(const Array& mean) {
  Estimate estimate{mean, mean, mean, mean, mean};
  for (Index i = 0; i < mean.size(); ++i) {
    estimate.lower[i] /= 2;
    estimate.upper[i] *= 2;
    estimate.mean_log[i] -= 1;
    estimate.variance_log[i] /= 16;
  }
  return estimate;
}

/// What version_1.h5 holds. No field has its default value, and neither may ever change.
Result version_1_result() {
  Result result;
  result.axes = {{"a", "ünit/2"}, {"x", ""}, {2, 1}, {"speed"}, -3, 0.02, "cue - 0.2 s"};
  result.settings = {
      .features = 4,
      .dynamics = Dynamics::semi_markov,
      .max_dwell = 2,
      .noise = Noise::trial,
      .start_off = true,
      .shape = ShapeRule::stirling,
      .priors =
          {{2, 3}, {{4, 0.1}}, {5, 6}, {{7, 8}}, {9, 10}, {11, 12}, {{13, 14}}, {{15, 16}}, {17, 18, 19, 20}},
      .search = Search::random,
      .restarts = 3,
      .tolerance = 1.0 / 3,
      .max_sweeps = 77,
      .seed = UINT64_MAX};
  result.features = column({0.25, 0.5, 0.875});
  result.baseline = estimate_around({1.5, 2.5});
  result.gain = estimate_around(column({0.75, 3}));
  result.covariate_gain = estimate_around(column({1.25, 0.5}));
  result.dispersion = estimate_around({10, 20});
  result.covariate_centre = {7};
  result.covariate_scale = {3};
  result.covariate_mean = column({6, 7, 9});
  result.strength = {42};
  result.population_gain = {1.75};
  result.reproducibility = {0.9};
  result.mean_run = {{2.5, 3.5}};
  result.dwell = Array{0.25, 0.75, 0.125, 0.875}.reshaped({1, 2, 2});
  result.elbo = -12.5;
  result.elbo_terms = {{"count", -10}, {"z/0", -2.5}};
  result.elbo_trace = {-20, -12.5};
  result.sweeps = 5'000'000'000;
  result.status = Status::sweep_limit;
  result.observations = 7;
  result.counts = {{0, 0, 2}, {0, 1, 1}, {2, 2, 3}, {5, 0, 9}};
  result.graph = {{"z", "semi_markov_chain", {"feature", "time"}, {}, false},
                  {"count", "poisson", {"row"}, {"z"}, true}};
  result.state = {
      {"", 2.5}, {".", {}}, {"a/b/", {{1, 2, 3}, {4, 5, 6}}}, {"names", Array::filled({2, 0, 3})}};
  return result;
}

void check_load_refused(const std::filesystem::path& file, std::initializer_list<std::string> words) {
  test::check_refused<InputError>([&] { load(file); }, words);
  test::check_refused<InputError>([&] { from_bytes(test::contents(file)); }, words);
}

}  // namespace

TEST_CASE("a result comes back as it was saved, from a file and from the same bytes in memory") {
  Result long_state = test::made_up_fit({.features = 0, .covariates = false});
  for (int i = 0; i < 300; ++i) long_state.state[std::to_string(i)] = Array::filled({i}, 0.1 * i);
  const test::Scratch scratch;
  for (const Result& result : {version_1_result(), test::made_up_fit(), long_state, Result()}) {
    save(result, scratch / "fit.h5");
    CHECK(load(scratch / "fit.h5") == result);
    const std::string bytes = to_bytes(result);
    CHECK(from_bytes(bytes) == result);
    CHECK((bytes == test::contents(scratch / "fit.h5")));
  }
}

TEST_CASE("a version 1 file still loads") {
  CHECK(load(VMP_TESTS_DIR "/models/output/version_1.h5") == version_1_result());
}

TEST_CASE("nothing in the file records when it was written") {
  const test::Scratch scratch;
  save(version_1_result(), scratch / "fit.h5");
  const hid_t file = H5Fopen((scratch / "fit.h5").c_str(), H5F_ACC_RDONLY, H5P_DEFAULT);
  for (const char* name : {"/", "axes", "axes/units", "features", "state/0"}) {
    H5O_info_t info;
#if H5_VERSION_GE(1, 12, 0)
    REQUIRE(H5Oget_info_by_name(file, name, &info, H5O_INFO_TIME, H5P_DEFAULT) >= 0);
#else
    REQUIRE(H5Oget_info_by_name(file, name, &info, H5P_DEFAULT) >= 0);
#endif
    CHECK(info.atime + info.mtime + info.ctime + info.btime == 0);
  }
  H5Fclose(file);
}

TEST_CASE("files that are not whole fits are refused") {
  const test::Scratch scratch;
  const auto file = scratch / "fit.h5";
  Result result = version_1_result();
  const std::string bytes = to_bytes(result), format = "neurons-eye fit";

  SUBCASE("absent") {
    test::check_refused<InputError>([&] { load(file); }, {"fit.h5", "No such file"});
    test::check_refused<InputError>([&] { load(scratch.path()); }, {"Is a directory"});
  }
  SUBCASE("empty or text") {
    check_load_refused(scratch.write("fit.h5", ""), {"not a fit"});
    check_load_refused(scratch.write("fit.h5", "unit,time,count\n"), {"not a fit"});
  }
  SUBCASE("cut off") {
    for (const std::size_t size : {std::size_t{20}, bytes.size() / 2, bytes.size() - 1})
      check_load_refused(scratch.write("fit.h5", bytes.substr(0, size)), {"cut off or damaged"});
  }
  SUBCASE("another program's") {
    hdf5::write({{"title", {}, &format}}, file);
    check_load_refused(file, {"HDF5 file, but not a fit"});
  }
  SUBCASE("newer") {
    const int version = 3;
    hdf5::write({{"format", {}, &format}, {"format_version", {}, &version}}, file);
    check_load_refused(file, {"format version 3", "up to version 2"});
  }
  SUBCASE("with parts missing") {
    const int version = 1;
    hdf5::write({{"format", {}, &format}, {"format_version", {}, &version}}, file);
    check_load_refused(file, {"damaged", "settings"});
  }
  SUBCASE("with a value changed") {
    std::string changed = bytes;
    changed[changed.find("cue - 0.2 s") + 8] = '3';
    check_load_refused(scratch.write("fit.h5", changed), {"damaged", "axes/origin", "checksum"});
  }
  SUBCASE("with arrays that disagree") {
    result.gain.upper = {1, 2, 3};
    save(result, file);
    check_load_refused(file, {"damaged", "'gain'"});
  }
  SUBCASE("with counts outside the axes") {
    result.counts.unit.back() = 2;
    save(result, file);
    check_load_refused(file, {"damaged", "'counts'"});
  }
  CHECK(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE | H5F_OBJ_DATASET | H5F_OBJ_GROUP) == 0);
}
