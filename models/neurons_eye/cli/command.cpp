// The flags of every command. This is the only file that includes CLI11, which is slow to compile.
#include "neurons_eye/cli/command.hpp"

#include <CLI/CLI.hpp>
#include <thread>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/error.hpp"
#include "vmp/plugin/shards.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye::detail {
namespace {

class CommandLine {
 public:
  explicit CommandLine(decltype(ReadOptions::open_parquet) open_parquet) {
    arguments_.read.open_parquet = std::move(open_parquet);
    app_.set_version_flag("--version", version());
    app_.require_subcommand(1);
    app_.get_formatter()->column_width(34);
    add_fitting_commands();
    add_simulate();
    add_analysis_commands();
  }

  int run(const std::vector<std::string>& words, const std::shared_ptr<Peers>& peers) {
    const bool is_first = plugin::Shards(peers).rank() == 0;
    arguments_.peers = peers;
    try {
      std::vector<std::string> reversed(words.rbegin(), words.rend());
      app_.parse(reversed);
    } catch (const CLI::ParseError& error) {
      if (!is_first) return 0;
      if (words.empty()) std::cerr << app_.help();
      return app_.exit(error) == 0 ? 0 : 2;
    }
    arguments_.read.note = [](const std::string& note) { std::cerr << "note: " << note << '\n'; };
    note_flags(*app_.get_subcommands().front());
    const auto action = actions_.at(app_.get_subcommands().front());
    if (is_first || action == run_fit) action(arguments_);
    if (std::fflush(stdout) != 0) throw Error("cannot write to standard output");
    return 0;
  }

 private:
  /// The results do not depend on those in the group "Options", or on the threads.
  void note_flags(const CLI::App& chosen) {
    for (const CLI::Option* given : chosen.get_options()) {
      if (given->count() == 0 || given->get_group() == "Options" || given->get_name() == "--threads")
        continue;
      const std::string values =
          given->get_items_expected_max() == 0 ? "" : " " + CLI::detail::join(given->results(), ",");
      arguments_.flags.push_back(given->get_name() + values);
    }
  }

  void command(const std::string& name, const std::string& help, void (*action)(const Arguments&)) {
    current_ = app_.add_subcommand(name, help);
    actions_[current_] = action;
    group_ = "Options";
  }

  template <class Value>
  CLI::Option* option(const std::string& name, Value& value, const std::string& type,
                      const std::string& help) {
    return current_->add_option(name, value, help)->type_name(type)->group(group_);
  }
  template <class Value>
  CLI::Option* list(const std::string& name, std::vector<Value>& values, const std::string& type,
                    const std::string& help) {
    return option(name, values, type, help)->delimiter(',')->allow_extra_args(false);
  }
  CLI::Option* flag(const std::string& name, bool& value, const std::string& help) {
    return current_->add_flag(name, value, help)->group(group_);
  }
  template <class Value>
  CLI::Option* call(const std::string& name, const std::function<void(const Value&)>& use,
                    const std::string& type, const std::string& help) {
    return current_->add_option_function<Value>(name, use, help)->type_name(type)->group(group_);
  }
  /// A flag that is given again adds its comparisons.
  void comparisons(const std::string& name, std::string& text, const std::string& help) {
    call<std::vector<std::string>>(
        name, [&text](const std::vector<std::string>& parts) { text = CLI::detail::join(parts, ","); },
        "TEST,...", help)
        ->allow_extra_args(false);
  }
  template <class Choice>
  void choice(const std::string& name, const std::function<void(Choice)>& use, const std::string& help) {
    call<std::string>(
        name, [use](const std::string& word) { use(choice_named<Choice>(word)); },
        CLI::detail::join(choices(Choice{}), "|"), help)
        ->check(CLI::IsMember(choices(Choice{})).description(""));
  }

  template <class Value>
  void setting(const std::string& name, Value Settings::*field, const std::string& type,
               const std::string& help) {
    const auto change = [this, field](const Value& value) {
      arguments_.changes.emplace_back([=](Settings& settings) { settings.*field = value; });
    };
    if constexpr (std::is_enum_v<Value>) {
      choice<Value>(name, change, help);
    } else {
      call<Value>(name, change, type, help);
    }
  }

  void setting_flag(const std::string& name, bool Settings::*field, bool value, const std::string& help) {
    const auto change = [=, this] {
      arguments_.changes.emplace_back([=](Settings& settings) { settings.*field = value; });
    };
    current_->add_flag_callback(name, change, help)->group(group_);
  }

  void add_model_flags(bool single) {
    group_ = "Model";
    if (single) {
      setting("--features", &Settings::features, "K", "The most features to use [10]");
      setting("--dynamics", &Settings::dynamics, "", "How features switch [markov]");
      const auto noise = [this](const std::string& terms) {
        arguments_.changes.emplace_back([=](Settings& settings) { set_noise(settings, terms); });
      };
      call<std::string>(
          "--noise", noise, "a+b",
          "none, or gains by observation (independent), by unit and trial (trial), as a walk within "
          "trials (autocorrelated), common to a trial's units (shared), or as a walk across trials (drift) "
          "[independent]");
    } else {
      list("--features", arguments_.feature_list, "K,...", "Numbers of features to compare [10]");
      list("--dynamics", arguments_.dynamics_list, "a,b", "Of markov, semi-markov [markov]");
      list("--noise", arguments_.noise_list, "a,b",
           "Of none, independent, trial, autocorrelated, shared, drift, or sums such as independent+shared "
           "[independent]");
    }
    setting("--max-dwell", &Settings::max_dwell, "D", "The longest semi-Markov dwell, in bins [100]");
    setting_flag("--start-off", &Settings::start_off, true, "Features are off in each stimulus's first bin");
    setting_flag("--private", &Settings::private_responses, true,
                 "Add each unit's own response, once the features are found");
    setting("--shape", &Settings::shape, "",
            "Posteriors of Gamma shapes: exact, or the paper's bound [exact]");
    option("--priors", arguments_.priors, "FILE.toml", "Priors to use in place of the defaults");
  }

  void add_search_flags() {
    group_ = "Fitting";
    setting("--search", &Settings::search, "", "The feature search, or the paper's random starts [grow]");
    setting("--restarts", &Settings::restarts, "N", "Runs, of which the best is kept [1; 10 for random]");
    setting("--tolerance", &Settings::tolerance, "X",
            "Relative gain of the ELBO at which to stop; 0 runs every sweep [1e-6]");
    setting("--max-sweeps", &Settings::max_sweeps, "N", "For each run to convergence [1000]");
    setting("--seed", &Settings::seed, "N", "[1]");
    add_threads();
  }

  void add_threads() {
    setting("--threads", &Settings::threads, "N", "Results do not depend on it [every core]");
  }

  void add_input_flags() {
    ReadOptions& read = arguments_.read;
    group_ = "Options";
    option("INPUT", arguments_.inputs, "", "Counts tables, spike tables, NWB files, Phy or ALF folders")
        ->required();
    group_ = "Input";
    list("--covariates", read.covariates, "a,b", "Columns to use as known regressors");
    option("--bin-width", read.bin_width, "S", "Seconds per bin")->check(CLI::PositiveNumber.description(""));
    flag("--wide", read.wide, "The counts table has a column per unit");
    option("--encoding", read.encoding, "NAME", "Of tables, such as cp1252");
    for (const auto& [name, field] : {std::pair{"unit", &read.unit_column},
                                      {"time", &read.time_column},
                                      {"count", &read.count_column},
                                      {"stimulus", &read.stimulus_column},
                                      {"trial", &read.trial_column},
                                      {"start", &read.start_column},
                                      {"stop", &read.stop_column}}) {
      option(std::string("--") + name + "-column", *field, "NAME", std::string("[") + name + "]");
    }
    comparisons("--units", read.units, "Keep the units with, say, \"presence_ratio >= 0.95, area == V1|LM\"");
    comparisons("--where", read.where,
                "Keep the trials, or the rows of counts, with, say, \"included == true\"");
    group_ = "Spike times";
    option("--trials", read.trials, "FILE", "A table of trial, stimulus, start, stop");
    option("--align", read.align, "COLUMN", "The column of the trials to count time from [their start]");
    call<std::vector<double>>(
        "--window",
        [&read](const std::vector<double>& ends) {
          read.window = {ends[0], ends[1]};
        },
        "FROM,TO", "Seconds after the alignment [up to the trial's stop]")
        ->delimiter(',')
        ->expected(2)
        ->allow_extra_args(false);
    option("--intervals", read.intervals, "NAME", "The NWB table or ALF object of trials [trials]");
    option("--frame-column", read.frame_column, "NAME",
           "For a movie: each trial's row is the frame it numbers");
    option("--sample-rate", read.sample_rate, "HZ", "Of a Phy folder that does not say");
    list("--quality", read.quality, "good,mua", "Which clusters to keep, or all [good]");
  }

  void add_folder() {
    option("DIR", arguments_.folder, "", "The folder that `fit` wrote")->required();
    add_threads();
  }
  CLI::Option* add_labels() {
    return option("--labels", arguments_.labels, "FILE",
                  "A table of stimulus and known labels; never used in fitting");
  }
  void add_overwrite() { flag("--overwrite", arguments_.overwrite, "Replace what is in DIR"); }

  void add_fitting_commands() {
    command("demo", "Simulate the paper's synthetic experiment, fit it, and show what was recovered",
            run_demo);
    option("--out", arguments_.out, "DIR", "Also write the fit and its report");
    add_overwrite();
    add_search_flags();

    command("fit", "Fit the model and write its results", run_fit);
    option("--out", arguments_.out, "DIR", "The folder for the results")->required();
    add_labels();
    add_overwrite();
    flag("--resume", arguments_.resume, "Continue the fit in DIR, with its settings");
    option("--checkpoint", arguments_.checkpoint_seconds, "S", "Seconds between checkpoints [30]");
    add_model_flags(true);
    add_search_flags();
    setting_flag("--no-checks", &Settings::checks, false,
                 "Neither test the features on held-out trials nor fit from another seed");
    setting_flag("--no-calibration", &Settings::calibration, false,
                 "Keep the intervals of mean field, which are too narrow");
    add_input_flags();

    command("compare", "Rank lists of --features, --dynamics and --noise by cross-validation", run_compare);
    option("--folds", arguments_.folds, "N", "Over whole trials, or over cells without repeats [4]");
    option("--out", arguments_.out, "FILE", "Also write the table as CSV");
    add_model_flags(false);
    add_search_flags();
    add_input_flags();

    command("graph", "Print the factor graph or the derived schedule", run_graph);
    option("--format", arguments_.format, "dot|schedule", "[dot]")
        ->check(CLI::IsMember({"dot", "schedule"}).description(""));
    add_model_flags(true);
    list("--covariates", arguments_.read.covariates, "a,b", "Real-valued covariates to include");
  }

  void add_simulate() {
    Experiment& experiment = arguments_.experiment;
    command("simulate", "Draw counts.csv and the true features from the graph", run_simulate);
    option("--out", arguments_.out, "DIR", "The folder for the tables")->required();
    add_overwrite();
    option("--seed", experiment.seed, "N", "[1]");
    group_ = "Sizes";
    option("--units", experiment.units, "N", "[100]");
    option("--stimuli", experiment.stimuli, "N", "[1]");
    option("--bins", experiment.bins, "N", "Per stimulus [10000]");
    option("--repeats", experiment.repeats, "N", "[1]");
    option("--features", experiment.features, "K", "[3]");
    option("--covariates", experiment.covariates, "N", "Named x1, x2, ... [3]");
    option("--bin-width", experiment.bin_width, "S", "[1/30]");
    group_ = "Model";
    flag("--real-covariates", experiment.real_covariates,
         "Standard normal covariates rather than 0/1 chains");
    choice<Dynamics>(
        "--dynamics", [&experiment](Dynamics value) { experiment.dynamics = value; }, "[markov]");
    option("--max-dwell", experiment.max_dwell, "D", "[100]");
    option("--dwell-median", experiment.dwell_median, "BINS", "[20]")
        ->check(CLI::PositiveNumber.description(""));
    option("--dwell-sigma", experiment.dwell_sigma, "X", "Of the log dwell [0.25]")
        ->check(CLI::PositiveNumber.description(""));
    choice<Noise>(
        "--noise", [&experiment](Noise value) { experiment.noise = value; }, "[independent]");
    option("--dispersion", experiment.dispersion, "S",
           "The shape and rate of the noise [10; the bins of a trial for a walk]")
        ->check(CLI::PositiveNumber.description(""));
    flag("--start-off,!--no-start-off", experiment.start_off,
         "Features are off in each stimulus's first bin [yes]");
    choice<ShapeRule>(
        "--shape", [](ShapeRule) {}, "Has no effect: both are approximations to one model");
    option("--priors", arguments_.priors, "FILE.toml",
           "Priors to draw from, in place of the paper's fixed values");
  }

  void add_analysis_commands() {
    command("predict", "Write expected counts and their 95% intervals", run_predict);
    add_folder();
    option("--out", arguments_.out, "FILE", "The table to write")->required();

    command("score", "Print how well a fit predicts other trials", run_score);
    add_folder();
    add_input_flags();

    command("tag", "Infer the fit's features in other stimuli, with the units' baselines and gains held",
            run_tag);
    add_folder();
    option("--out", arguments_.out, "FILE", "The table to write")->required();
    flag("--per-trial", arguments_.per_trial, "Tag each trial alone, rather than pool the repeats");
    add_input_flags();

    command("decode", "Decode labels from the features and from the counts", run_decode);
    add_folder();
    add_labels()->required();
    option("--folds", arguments_.folds, "N", "[4]");
    add_input_flags();

    command("bin", "Turn spike times into a counts table", run_bin);
    option("--out", arguments_.out, "FILE", "The table to write; gzipped if it ends in .gz")->required();
    add_input_flags();

    command("report", "Write report.html again", run_report);
    add_folder();
    add_labels();
    option("--encoding", arguments_.read.encoding, "NAME", "Of the labels, such as cp1252");
    option("--stimulus-column", arguments_.read.stimulus_column, "NAME", "Of the labels [stimulus]");
    option("--time-column", arguments_.read.time_column, "NAME", "Of the labels [time]");
  }

  CLI::App app_{"Finds binary features of a stimulus from spike counts alone.", "neurons-eye"};
  CLI::App* current_ = nullptr;
  std::string group_;
  Arguments arguments_;
  std::map<const CLI::App*, void (*)(const Arguments&)> actions_;
};

}  // namespace

int run_command(const std::vector<std::string>& arguments, const std::shared_ptr<Peers>& peers,
                decltype(ReadOptions::open_parquet) open_parquet) {
  const auto fail = [rank = plugin::Shards(peers).rank()](const char* message, int status) {
    // If all have the same error, the first process reports it and ends the others meanwhile.
    if (rank > 0) std::this_thread::sleep_for(std::chrono::milliseconds(500));
    std::cerr << "neurons-eye: " + (rank > 0 ? "rank " + std::to_string(rank) + ": " : "") + message + '\n';
    return status;
  };
  try {
    return CommandLine(std::move(open_parquet)).run(arguments, peers);
  } catch (const InputError& error) {
    return fail(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", 1);
  } catch (const std::exception& error) {
    return fail(error.what(), 1);
  }
}

}  // namespace vmp::neurons_eye::detail
