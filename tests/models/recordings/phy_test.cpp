#include <algorithm>
#include <bit>
#include <random>

#include "recordings/npy.hpp"
#include "recordings/phy/phy_params.hpp"
#include "storing.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;
using Longs = std::vector<std::int64_t>;

namespace {

template <class Value>
std::string npy(const std::string& type, const std::string& shape, const std::vector<Value>& values,
                char version = 1) {
  const std::string header =
      fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': {}, }}\n", type, shape);
  std::string bytes = fmt::format("\x93NUMPY{}{}{}", version, '\0', static_cast<char>(header.size()));
  bytes += std::string(version == 1 ? 1 : 3, '\0') + header;
  for (const Value& value : values) {
    std::string of_value(reinterpret_cast<const char*>(&value), sizeof value);
    if (type.starts_with('>') != (std::endian::native == std::endian::big)) std::ranges::reverse(of_value);
    bytes += of_value;
  }
  return bytes;
}

Longs read_npy(const std::string& bytes) {
  const Scratch scratch;
  return detail::read_npy_integers(scratch.write("values.npy", bytes));
}

/// At 1000 Hz, clusters 2, 5 and 11 fire 1, 2 and 1 times in the one trial.
struct Sorting : Scratch {
  Sorting() {
    write("spike_times.npy", npy<std::uint64_t>("<u8", "(5, 1)", {100, 250, 300, 999, 1000}));
    write("spike_clusters.npy", npy<std::int32_t>("<i4", "(5,)", {5, 2, 11, 5, 2}));
    write("params.py", "dat_path = 'D:\\\xEA\xEE\xF8\xEA\xE0.bin'\r\nsample_rate = 1000.\r\n");
  }

  Texts rows() const { return rows_of(read_recording({path()}, options)); }

  ReadOptions options{.bin_width = 1, .trials = write("trials.csv", "start,stop\n0,1\n")};
};

}  // namespace

TEST_CASE("npy files of any version, type and byte order are read") {
  CHECK(read_npy(npy<std::int64_t>("<i8", "(2,)", {-3, 1LL << 40})) == Longs{-3, 1LL << 40});
  CHECK(read_npy(npy<std::int16_t>(">i2", "(1, 2)", {-3, 300}, 2)) == Longs{-3, 300});
  CHECK(read_npy(npy<std::uint32_t>("<u4", "(1L, 1L)", {4'000'000'000}, 3)) == Longs{4'000'000'000});
  CHECK(read_npy(npy<std::uint8_t>("|u1", "()", {200})) == Longs{200});
  CHECK(read_npy(npy<float>("<f4", "(2,)", {2, 70})) == Longs{2, 70});
  CHECK(read_npy(npy<double>(">f8", "(0,)", {})).empty());
}

TEST_CASE("npy files that are broken or hold something else are refused") {
  const auto refused = [](const std::string& bytes, Words words) {
    check_bad_input([&] { read_npy(bytes); }, words);
  };
  refused("unit,time\n1,2\n", {"values.npy", "not a NumPy file"});
  refused(npy<int>("<i4", "(900000000,)", {2, 3}), {"cut off"});
  refused(npy<int>("<i4", "(90000000000,)", {2, 3}), {"limit"});
  refused(npy<int>("<i4", "(2, 2)", {2, 3, 4, 5}), {"shape"});
  refused(npy<int>("|O", "(1,)", {2}), {"'|O'"});
  refused(npy<double>("<f8", "(2,)", {2, 2.5}), {"value 1", "not seconds"});
}

TEST_CASE("params.py is read as text") {
  const auto rate = [](const char* text) { return detail::find_sample_rate(text, "params.py"); };
  CHECK(rate("sample_rate=3e4") == 30'000);
  CHECK(rate("sample_rate = 20000\nsample_rate = 30_000.5  # Hz\n# sample_rate = 2\n") == 30'000.5);
  CHECK(rate("sample_rate = np.float64(25000.0)\n") == 25'000);
  CHECK_FALSE(rate("lfp_sample_rate = 2500\n"));
  check_bad_input([&] { rate("import os\nsample_rate = os.getpid()\n"); }, {"line 2", "--sample-rate"});
}

TEST_CASE_FIXTURE(Sorting, "the curator's labels come before the sorter's") {
  const Texts all{"2 1 0 0 1", "5 1 0 0 2", "11 1 0 0 1"};
  CHECK(rows() == all);
  write("cluster_KSLabel.tsv", "cluster_id\tKSLabel\n2\tgood\n5\tmua\n11\tgood\n");
  CHECK(rows() == Texts{all[0], all[2]});
  write("cluster_group.tsv", "cluster_id\tgroup\n2\tnoise\n5\tGood\n");
  CHECK(rows() == Texts{all[1]});
  options.quality = {"good", "unsorted"};
  CHECK(rows() == Texts{all[1], all[2]});
  options.quality = {"all"};
  CHECK(rows() == all);
  options.quality = {"mua"};
  check_bad_input([&] { rows(); }, {"cluster_group.tsv", "'mua'", "'noise'"});
}

TEST_CASE_FIXTURE(Sorting, "the sample rate can be given") {
  std::filesystem::remove(path() / "params.py");
  check_bad_input([&] { rows(); }, {"--sample-rate"});
  options.sample_rate = 500;
  CHECK(rows() == Texts{"2 1 0 0 1", "5 1 0 0 1", "11 1 0 0 1"});
}

TEST_CASE_FIXTURE(Sorting, "templates stand in for clusters, and time outside the recording is missing") {
  std::filesystem::remove(path() / "spike_clusters.npy");
  write("spike_templates.npy", npy<std::uint32_t>("<u4", "(5,)", {3, 3, 3, 3, 3}));
  write("trials.csv", "start,stop\n-1,1\n500,501\n");
  CHECK(rows() == Texts{"3 1 0 1 4"});
}

TEST_CASE_FIXTURE(Sorting, "an incomplete folder is refused") {
  options.trials.clear();
  check_bad_input([&] { rows(); }, {"--trials"});
  write("spike_clusters.npy", npy<std::int32_t>("<i4", "(2,)", {5, 2}));
  check_bad_input([&] { rows(); }, {"2 spikes", "has 5"});
  std::filesystem::remove(path() / "spike_times.npy");
  check_bad_input([&] { rows(); }, {"no spike_times.npy"});
}

TEST_CASE("Phy and ALF folders are stored and shared among ranks") {
  std::mt19937 random(6);
  const Scratch scratch;
  Paths sortings, probes;
  for (const std::string folder : {"a/probe0", "a/probe1", "b/probe0"}) {
    Longs samples(600), clusters(600);
    std::vector<double> seconds(600);
    for (int spike = 0; spike < 600; ++spike) {
      samples[spike] = 10 * spike + static_cast<int>(random() % 10);
      seconds[spike] = static_cast<double>(samples[spike]) / 1000;
      clusters[spike] = static_cast<int>(random() % 3);
    }
    std::filesystem::create_directories(probes.emplace_back(scratch / folder));
    scratch.write(folder + "/spikes.times.npy", npy("<f8", "(600,)", seconds));
    scratch.write(folder + "/spikes.clusters.npy", npy("<i8", "(600,)", clusters));
    std::filesystem::create_directories(sortings.emplace_back(scratch / ("phy/" + folder)));
    scratch.write("phy/" + folder + "/spike_times.npy", npy("<i8", "(600,)", samples));
    scratch.write("phy/" + folder + "/spike_clusters.npy", npy("<i8", "(600,)", clusters));
  }
  scratch.write("a/trials.intervals.npy", npy<double>("<f8", "(2, 2)", {0, 2, 3, 5}));
  scratch.write("b/trials.intervals.npy", npy<double>("<f8", "(1, 2)", {1, 4}));
  // The two probes of a session share its trials, although different ranks read them.
  CHECK(check_stored_as_read(probes, {.bin_width = 0.02}).trials.size() == 3);
  const auto trials = scratch.write("trials.csv", "start,stop\n0,2\n3,5\n");
  CHECK(check_stored_as_read(sortings, {.bin_width = 0.02, .trials = trials, .sample_rate = 1000}).size() ==
        1800);
}
