#include <hdf5.h>

#include <future>
#include <map>
#include <random>
#include <variant>

#include "storing.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

using Doubles = std::vector<double>;
using Floats = std::vector<float>;
using Strings = std::vector<const char*>;
using Datasets = std::map<std::string, std::variant<Doubles, Floats, Integers, Strings>>;

hid_t new_type(const Doubles&) { return H5Tcopy(H5T_NATIVE_DOUBLE); }
hid_t new_type(const Floats&) { return H5Tcopy(H5T_NATIVE_FLOAT); }
hid_t new_type(const Integers&) { return H5Tcopy(H5T_NATIVE_INT32); }
hid_t new_type(const Strings&) { return H5Tcreate(H5T_STRING, H5T_VARIABLE); }

template <class Values>
void write_dataset(hid_t file, const std::string& path, const Values& values) {
  const bool pairs = path.ends_with("obs_intervals");
  const std::vector<hsize_t> shape{values.size() / (pairs ? 2 : 1), 2};
  const hid_t type = new_type(values), space = H5Screate_simple(pairs ? 2 : 1, shape.data(), nullptr);
  const hid_t links = H5Pcreate(H5P_LINK_CREATE);
  H5Pset_create_intermediate_group(links, 1);
  const hid_t data = H5Dcreate2(file, path.c_str(), type, space, links, H5P_DEFAULT, H5P_DEFAULT);
  REQUIRE(H5Dwrite(data, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0);
  for (const hid_t id : {data, links, space, type}) H5Idec_ref(id);
}

struct NwbSession : Scratch {
  std::filesystem::path save(const std::string& name = "session.nwb") const {
    std::filesystem::create_directories((path() / name).parent_path());
    const hid_t file = H5Fcreate((path() / name).c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    for (const auto& dataset : datasets) {
      std::visit([&](const auto& values) { write_dataset(file, dataset.first, values); }, dataset.second);
    }
    H5Fclose(file);
    return path() / name;
  }

  Recording read() const { return read_recording({save()}, options); }
  void check_bad(Words words) const {
    check_bad_input([this] { read(); }, words);
  }

  Datasets datasets{{"units/id", Integers{7, 3}},
                    {"units/spike_times", Doubles{0.1, 0.2, 2.5, 2.1}},
                    {"units/spike_times_index", Integers{3, 4}},
                    {"intervals/trials/id", Integers{10, 11}},
                    {"intervals/trials/start_time", Doubles{0, 2}},
                    {"intervals/trials/stop_time", Doubles{1, 3}},
                    {"intervals/trials/image", Strings{"dog", "café"}}};
  ReadOptions options{.stimulus_column = "image", .bin_width = 1};
};

}  // namespace

TEST_CASE_FIXTURE(NwbSession, "an NWB file gives its units and trials") {
  CHECK(rows_of(read()) == Texts{"3 10 dog 0 0", "3 11 café 0 1", "7 10 dog 0 2", "7 11 café 0 1"});
}

TEST_CASE_FIXTURE(NwbSession, "unobserved and invalid times are missing") {
  datasets["units/obs_intervals"] = Doubles{0, 1, 2, 3, 0.5, 3};
  datasets["units/obs_intervals_index"] = Integers{2, 3};
  CHECK(rows_of(read()) == Texts{"3 11 café 0 1", "7 10 dog 0 2", "7 11 café 0 1"});
  datasets["intervals/invalid_times/start_time"] = Doubles{2.4};
  datasets["intervals/invalid_times/stop_time"] = Doubles{2.6};
  CHECK(rows_of(read()) == Texts{"7 10 dog 0 2"});
}

TEST_CASE_FIXTURE(NwbSession, "another table of intervals can be chosen, with floats, numbers and tags") {
  datasets["intervals/epochs/start_time"] = Floats{0, 2};
  datasets["intervals/epochs/stop_time"] = Floats{0.7F, 2.1F};
  datasets["intervals/epochs/contrast"] = Floats{0.1F, 1};
  datasets["intervals/epochs/tags"] = Strings{"a", "b", "c"};
  datasets["intervals/epochs/tags_index"] = Integers{2, 3};
  options = {.covariates = {"contrast"}, .stimulus_column = "tags", .bin_width = 0.1, .intervals = "epochs"};
  const Recording recording = read();
  CHECK(recording.axes.stimuli == Texts{"a+b", "c"});
  CHECK(recording.axes.stimulus_lengths == std::vector<vmp::Index>{7, 1});
  CHECK(recording.covariates.front() == 0.1);
  options.stimulus_column = "contrast";
  CHECK(read().axes.stimuli == Texts{"0.1", "1"});
}

TEST_CASE_FIXTURE(NwbSession, "a table of trials replaces the file's own") {
  options = {.bin_width = 3, .trials = write("trials.csv", "start,stop\n0,3\n")};
  CHECK(rows_of(read()) == Texts{"3 1 0 0 1", "7 1 0 0 3"});
}

TEST_CASE_FIXTURE(NwbSession, "a quality column filters units if it speaks of good ones") {
  datasets["units/quality"] = Strings{"noise", "good"};
  CHECK(read().axes.units == Texts{"3"});
  datasets["units/quality"] = Strings{"single", "multi"};
  CHECK(read().axes.units == Texts{"3", "7"});
  options.quality = {"single"};
  CHECK(read().axes.units == Texts{"7"});
}

TEST_CASE_FIXTURE(NwbSession, "several files share stimuli, but not units or trials") {
  const Recording recording = read_recording({save("b.nwb"), save("a.h5")}, options);
  CHECK(recording.axes.units == Texts{"a/3", "a/7", "b/3", "b/7"});
  CHECK(recording.trials == Texts{"a/10", "a/11", "b/10", "b/11"});
  CHECK(recording.axes.stimuli == Texts{"café", "dog"});
  CHECK(recording.count == Integers{0, 1, 2, 1, 0, 1, 2, 1});
  CHECK(read_recording({save("x/s.nwb"), save("y/s.nwb")}, options).axes.units.front() == "x/s/3");
}

TEST_CASE_FIXTURE(NwbSession, "whoever hears a note may use HDF5, even when the file is then refused") {
  const std::filesystem::path file = save();
  const ReadOptions quiet = options;
  // On another thread, so that a lock that is still held fails the test and does not hang it.
  std::vector<std::future<Recording>> others;
  options.note = [&](const std::string&) {
    others.push_back(std::async(std::launch::async, [&] { return read_recording({file}, quiet); }));
    CHECK(others.back().wait_for(std::chrono::seconds(20)) == std::future_status::ready);
  };
  const Recording recording = read_recording({file}, options);
  const std::size_t notes = others.size();
  options.intervals = "absent";
  check_bad_input([&] { read_recording({file}, options); }, {"'absent'"});
  REQUIRE(notes > 0);
  CHECK(others.size() > notes);
  CHECK(others.front().get() == recording);
}

TEST_CASE_FIXTURE(NwbSession, "a broken NWB file is refused") {
  const std::string whole = contents(save());
  check_bad_input([&] { read_recording({write("cut.nwb", whole.substr(0, whole.size() / 2))}, options); },
                  {"cut.nwb", "cut off"});
  options.stimulus_column = "odour";
  check_bad({"session.nwb, intervals/trials", "'odour'", "'image'"});
  options.stimulus_column = "image";
  datasets["intervals/trials/image"] = Strings{"dog"};
  check_bad({"intervals/trials/image", "1 value for 2 rows"});
  options.intervals = "flashes";
  check_bad({"'flashes'", "'trials'"});
  datasets["units/spike_times_index"] = Integers{3, 9};
  check_bad({"units/spike_times_index", "length of 4"});
  datasets.erase("units/spike_times");
  check_bad({"sorted spikes"});
}

TEST_CASE("NWB files with their own trials are stored and shared among ranks") {
  std::mt19937 random(4);
  NwbSession session;
  session.options.bin_width = 0.01;
  Paths days;
  for (int day = 0; day < 4; ++day) {
    Doubles times(700);
    for (double& time : times) time = static_cast<double>(random() % 40'000) / 1e4;
    session.datasets["units/spike_times"] = times;
    session.datasets["units/spike_times_index"] = Integers{100 * (day + 1), 700};
    session.datasets["units/quality"] = day == 1 ? Strings{"mua", "mua"} : Strings{"good", "good"};
    session.datasets["units/obs_intervals"] = Doubles{0, 9, 0.5, 2.5};
    session.datasets["units/obs_intervals_index"] = Integers{1, 2};
    session.datasets["intervals/trials/stop_time"] = Doubles{1, 3 + 0.25 * day};
    session.datasets["intervals/trials/image"] = Strings{day == 3 ? "ant" : "dog", "cat"};
    days.push_back(session.save(fmt::format("day{}.nwb", day)));
  }
  const Recording recording = check_stored_as_read(days, session.options);
  CHECK(recording.trials == Texts{"day0/10", "day0/11", "day2/10", "day2/11", "day3/10", "day3/11"});
  CHECK(recording.axes.stimulus_lengths == std::vector<vmp::Index>{100, 175, 100});
  CHECK(store_on_ranks(days, session.options, 2, 100)[0].axes().units == Texts{"day0/3", "day0/7"});
}
