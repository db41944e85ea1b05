// Well-formed input that would give a wrong result if it were taken at its word.
#include <random>

#include "reading.hpp"
#include "recordings/alf/alf_files.hpp"
#include "vmp/neurons_eye/labels.hpp"

using namespace vmp::neurons_eye;
using namespace vmp::test;

namespace {

struct SpikesAndTrials : Scratch {
  Recording read(const std::string& spikes, const std::string& trials) {
    notes.text.clear();
    options.trials = write("trials.csv", trials);
    return read_recording({write("spikes.csv", spikes)}, options);
  }

  Notes notes;
  ReadOptions options{.bin_width = 1, .note = notes.listener()};
};

/// Spikes of three units at random times from 900 s to 1100 s, written with so many significant digits.
std::string random_spikes(int spikes, int digits) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> time(900, 1100);
  std::string rows;
  for (int spike = 0; spike < spikes; ++spike)
    rows += fmt::format("{},{:.{}g}\n", spike % 3, time(random), digits);
  return rows;
}

}  // namespace

TEST_CASE("one number in two notations is one label") {
  const auto stimuli = [](const std::string& first, const std::string& second) {
    return read_text(fmt::format("unit,stimulus,time,count\na,{},0,1\na,{},1,0\n", first, second))
        .axes.stimuli;
  };
  for (const Texts& same : {Texts{"0", "-0.0"},
                            {"1e-05", "0.00001"},
                            {"1E-05", "1e-05"},
                            {".5", "0.5"},
                            {"1", "+1"},
                            {"0.1", "1.000000000000000056e-01"},
                            {"-250", "-2.50E+02"},
                            {"0", "0.000e+00"}}) {
    CHECK(stimuli(same[0], same[1]) == Texts{same[0]});
    CHECK(stimuli(same[1], same[0]) == Texts{same[0]});
  }
  for (const Texts& apart : {Texts{"1.1", "1.10"},
                             {"01", "1"},
                             {"-1", "1"},
                             {"0E1", "0E2"},
                             {"12e1", "120"},
                             {"9007199254740992", "9007199254740993"}}) {
    CHECK(stimuli(apart[0], apart[1]).size() == 2);
  }
  const Scratch scratch;
  const Labels labels = read_labels(scratch.write("labels.csv", "stimulus,kind\n-0.0,.5\n1e3,0.5\n"),
                                    {{"a"}, {"0", "1000"}, {1, 1}, {}});
  CHECK(labels.values.front() == Texts{".5", ".5"});
}

TEST_CASE("letters and their marks are one label in any script") {
  CHECK(read_text("unit,time,count\n\u304B\u3099e\u0323\u0302,0,1\n\u304C\u1EC7,1,0\n").axes.units ==
        Texts{"\u304C\u1EC7"});
}

TEST_CASE("a mistyped time is named by its line") {
  const std::string rows = "unit,stimulus,time,count\na,s,0,1\na,s,1,0\na,t,0,1\n";
  check_bad_text(rows + "a,t,9999999,2\na,t,2,2\n", {"input.csv, line 5", "9999999"});
  check_bad_text(rows + "a,s,-9999999,2\na,t,2,2\n", {"input.csv, line 5", "-9999999"});
  Notes notes;
  CHECK(read_text(rows + "a,t,999,2\n", {.note = notes.listener()}).axes.times() == 1002);
  CHECK(notes.has("line 5: the time 999"));
}

TEST_CASE_FIXTURE(SpikesAndTrials, "a mistyped end of a trial is named by its line") {
  check_bad_input([&] { read("unit,time\na,0.5\na,2.5\n", "start,stop\n0,1\n2,9999999\n"); },
                  {"trials.csv, line 3", "9999999"});
}

TEST_CASE_FIXTURE(SpikesAndTrials, "spike times that are too coarse for the bins are noted") {
  const auto is_noted = [&](int spikes, int digits, double bin_width) {
    options.bin_width = bin_width;
    read("unit,time\n" + random_spikes(spikes, digits), "start,stop\n1090,1092\n");
    return notes.has("too coarse");
  };
  CHECK(is_noted(9000, 5, 0.02));
  CHECK(notes.has("steps of 0.1 s"));
  CHECK(is_noted(900, 6, 0.025));
  CHECK_FALSE(is_noted(900, 6, 0.02));
  CHECK_FALSE(is_noted(9000, 5, 0.1));
  CHECK_FALSE(is_noted(9000, 12, 0.001));
}

TEST_CASE_FIXTURE(SpikesAndTrials, "repeated spike times are noted") {
  const std::string rows = random_spikes(900, 12);
  read("unit,time\n" + rows, "start,stop\n1000,1002\n");
  CHECK_FALSE(notes.has("repeat"));
  read("unit,time\n" + rows + rows, "start,stop\n1000,1002\n");
  CHECK(notes.has("900 of the 1800 spikes of 3 units"));
}

TEST_CASE_FIXTURE(SpikesAndTrials, "the spikes' column of units is not just any namesake among the trials") {
  options.unit_column = "id";
  const std::string spikes = "id,time\n1,0.5\n2,2.5\n";
  CHECK(rows_of(read(spikes, "id,start,stop\n1,0,1\n2,2,3\n")) ==
        Texts{"1 1 0 0 1", "1 2 0 0 0", "2 1 0 0 0", "2 2 0 0 1"});
  CHECK(read(spikes, "trial,id,start,stop\n1,dog,0,1\n2,dog,2,3\n").size() == 4);
  options.stimulus_column = "id";
  CHECK(read(spikes, "trial,id,start,stop\n1,1,0,1\n2,1,2,3\n").size() == 4);
  options.stimulus_column.clear();
  // Units that were recorded one at a time.
  CHECK(rows_of(read(spikes, "trial,id,start,stop\n1,1,0,1\n2,1,1,2\n1,2,2,3\n")) ==
        Texts{"1 1 0 0 1", "1 2 0 0 0", "2 1 0 0 1"});
  CHECK(notes.has("took the column 'id'"));
}

TEST_CASE_FIXTURE(SpikesAndTrials, "an exact name beats a near one, and a table has no quality") {
  const std::string spikes = "unit,time\na,0.5\n";
  CHECK(read(spikes, "Start,start_time,End,end_time\n7,0,9,1\n").count == Integers{1});
  options.quality = {"good"};
  check_bad_input([&] { read(spikes, "start,stop\n0,1\n"); }, {"spikes.csv", "cannot be obeyed"});
}

TEST_CASE_FIXTURE(SpikesAndTrials, "frames may come in any order, be held, be blank or be missing") {
  options.frame_column = "frame";
  options.covariates = {"x"};
  const std::string spikes = "unit,time\na,0\na,1\na,1.7\na,2.5\na,3.2\na,4.5\na,6.1\n";
  const Recording recording = read(spikes,
                                   "frame,start,stop,x\n2,5,6.25,5\n0,0,1,1\n1,1,1.5,2\n1,1.5,2,2\n2,2,3,3\n-"
                                   "1,3,4,0\n1,4,5,4\nNA,7,8,0\n");
  CHECK(rows_of(recording) == Texts{"a 1 0 0 1", "a 1 0 1 2", "a 1 0 2 1", "a 2 0 1 1", "a 2 0 2 1"});
  CHECK(recording.exposure == std::vector<double>{1, 1, 1, 1, 1.25});
  CHECK(recording.covariates == std::vector<double>{1, 2, 3, 4, 5});
  write_counts(recording, path() / "counts.csv");
  CHECK(read_recording({path() / "counts.csv"}, {.covariates = {"x"}}).exposure == recording.exposure);

  check_bad_input([&] { read(spikes, "frame,start,stop,x\n0.5,0,1,1\n"); }, {"line 2", "whole"});
  check_bad_text("unit,time,count,bin_exposure\na,0,1,1\na,1,1,0\n", {"line 3", "bin_exposure is 0"});
}

TEST_CASE("ALF names lose their namespace and extra parts") {
  const auto parts = [](const char* text) {
    const auto name = detail::parse_alf_name(text);
    return name ? Texts{name->object, name->attribute, name->extension} : Texts{};
  };
  CHECK(parts("_ibl_trials.goCue_times.9198edcd.npy") == Texts{"trials", "goCue_times", "npy"});
  CHECK(parts("clusters._phy_annotation.npy") == Texts{"clusters", "_phy_annotation", "npy"});
  CHECK(parts("spike_times.npy").empty());
  CHECK(parts("._spikes.times.npy").empty());
}
