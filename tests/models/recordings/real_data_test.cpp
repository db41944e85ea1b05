#include <map>
#include <nlohmann/json.hpp>
#include <utility>

#include "reading.hpp"
#include "vmp/neurons_eye/labels.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

using Totals = std::map<std::string, int>;

Totals spikes_per_unit(const Recording& recording) {
  Totals totals;
  for (vmp::Index row = 0; row < recording.size(); ++row) {
    totals[recording.axes.units[recording.unit[row]]] += recording.count[row];
  }
  return totals;
}

nlohmann::json expected(const std::string& name) {
  return nlohmann::json::parse(contents(data_folder() / "formats/expected.json")).at(name);
}

}  // namespace

TEST_CASE("binning real spikes reproduces the published counts" * doctest::skip(no_data())) {
  struct Set {
    std::string name;
    double bin_width;
    vmp::Index rows, times;
  };
  for (const Set& set : {Set{"cockroach-odors", 0.1, 10'800, 180}, Set{"roitman-lip", 0.02, 172'886, 560},
                         Set{"zhang-desimone-it", 0.1, 554'330, 210}}) {
    CAPTURE(set.name);
    const auto folder = data_folder() / set.name;
    const Recording counts = read_recording({folder / "counts.csv.gz"}, {.bin_width = set.bin_width});
    CHECK(counts.size() == set.rows);
    CHECK(counts.axes.times() == set.times);
    Recording binned = read_recording({folder / "spikes.csv.gz"},
                                      {.bin_width = set.bin_width, .trials = folder / "trials.csv"});
    // Only spike times say what the bins are counted from.
    CHECK(std::exchange(binned.axes.origin, "") == "start");
    CHECK(counts == binned);
    CHECK(read_labels(folder / "stimuli.csv", counts.axes).names.size() == 2);
  }
}

TEST_CASE("a real NWB file gives the spikes that h5py finds" * doctest::skip(no_data())) {
  const std::string name = "nwb/sub-Jenkins_ses-small_desc-test_ecephys.nwb";
  const Recording recording = read_recording({data_folder() / "formats" / name}, {.bin_width = 0.02});
  CHECK(spikes_per_unit(recording) == expected(name).at("spikes_per_unit").get<Totals>());
  CHECK(recording.trials.size() == 100);
  CHECK(recording.size() == 107 * 100 * 35);
}

TEST_CASE("a real Kilosort folder gives the spikes that NumPy finds" * doctest::skip(no_data())) {
  const Scratch scratch;
  const auto folder = data_folder() / "formats/kilosort4";
  ReadOptions options{.bin_width = 1, .trials = scratch.write("trials.csv", "start,stop\n0,45\n45,90\n")};
  const nlohmann::json figures = expected("kilosort4");

  const Totals good = spikes_per_unit(read_recording({folder}, options));
  int spikes = 0;
  for (const auto& unit : good) spikes += unit.second;
  CHECK(good.size() == figures.at("units_by_label").at("good").get<std::size_t>());
  CHECK(spikes == figures.at("spikes_by_label").at("good").get<int>());

  options.quality = {"good", "mua"};
  CHECK(spikes_per_unit(read_recording({folder}, options)) == figures.at("spikes_per_unit").get<Totals>());
}
