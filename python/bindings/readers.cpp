// Recordings from files and from Python's containers, and pyarrow as the readers' decoder of Parquet.
#include "casters.hpp"
#include "neurons_eye/cli/command.hpp"
#include "recordings/counts/columns.hpp"
#include "recordings/inputs.hpp"
#include "recordings/spikes/binning.hpp"
#include "recordings/tables/choice.hpp"
#include "recordings/tables/parquet.hpp"
#include "recordings/units/unit_table.hpp"
#include "recordings/units/units_of_rows.hpp"
#include "vmp/neurons_eye/labels.hpp"

namespace {

using namespace vmp::neurons_eye;
using namespace vmp::neurons_eye::detail;
using Words = std::vector<std::string>;

/// Runs a reader without the GIL, and returns its notes beside what it read.
template <class Read>
auto with_notes(ReadOptions options, const Read& read) {
  const nb::gil_scoped_release released;
  Words notes;
  options.note = [&](const std::string& note) { notes.push_back(note); };
  auto result = read(options);
  return std::pair(std::move(result), notes);
}

/// Calls Python from a reader, where the package's InputError is to be the engine's again.
template <class Call>
auto calling_python(const Call& call) {
  const nb::gil_scoped_acquire gil;
  try {
    return call();
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_ValueError)) throw;
    throw vmp::InputError(nb::str(error.value()).c_str());
  }
}

/// See libvmp._parquet.
class PythonParquet final : public ParquetFile {
 public:
  explicit PythonParquet(const nb::object& file) : file_(shared(file)) {}

  Words names() override { return call<Words>("names"); }
  std::vector<vmp::Index> text_columns() override { return call<std::vector<vmp::Index>>("text_columns"); }
  vmp::Index next_batch() override { return call<vmp::Index>("next_batch"); }

  Column column(vmp::Index position) override {
    return calling_python([&] {
      const nb::object parts = file_->attr("column")(position);
      return Column{to_vector(nb::cast<Numbers<double>>(parts[0])), nb::cast<bool>(parts[1]),
                    to_vector(nb::cast<Numbers<std::int32_t>>(parts[2])), nb::cast<Words>(parts[3])};
    });
  }

 private:
  template <class Value>
  Value call(const char* method) {
    return calling_python([&] { return nb::cast<Value>(file_->attr(method)()); });
  }

  std::shared_ptr<nb::object> file_;
};

decltype(ReadOptions::open_parquet) parquet_opener(const nb::object& open) {
  if (open.is_none()) return {};
  return [held = shared(open)](const std::filesystem::path& path) {
    return calling_python([&] { return std::make_shared<PythonParquet>((*held)(path)); });
  };
}

/// `load` gives the texts of a column from its position, and must outlive the table.
ColumnSet python_columns(const std::string& source, const Words& names, nb::handle load, vmp::Index size) {
  ColumnSet columns(source, size);
  for (std::size_t at = 0; at < names.size(); ++at) {
    columns.add({names[at], fmt::format("{}, column {}", source, names[at]), [load, at] {
                   return StoredValues{calling_python([&] { return nb::cast<Words>(load(at)); })};
                 }});
  }
  return columns;
}

void bind_read_options(nb::module_& module) {
  nb::class_<FittedUnits>(module, "FittedUnits")
      .def(nb::init<>())
      .def_rw("units", &FittedUnits::units)
      .def_rw("flags", &FittedUnits::flags);
  nb::class_<ReadOptions>(module, "ReadOptions")
      .def(nb::init<>())
      .def_rw("covariates", &ReadOptions::covariates)
      .def_rw("unit_column", &ReadOptions::unit_column)
      .def_rw("time_column", &ReadOptions::time_column)
      .def_rw("count_column", &ReadOptions::count_column)
      .def_rw("stimulus_column", &ReadOptions::stimulus_column)
      .def_rw("trial_column", &ReadOptions::trial_column)
      .def_rw("start_column", &ReadOptions::start_column)
      .def_rw("stop_column", &ReadOptions::stop_column)
      .def_rw("wide", &ReadOptions::wide)
      .def_rw("encoding", &ReadOptions::encoding)
      .def_rw("bin_width", &ReadOptions::bin_width)
      .def_rw("trials", &ReadOptions::trials)
      .def_rw("align", &ReadOptions::align)
      .def_rw("window", &ReadOptions::window)
      .def_rw("intervals", &ReadOptions::intervals)
      .def_rw("sample_rate", &ReadOptions::sample_rate)
      .def_rw("quality", &ReadOptions::quality)
      .def_rw("frame_column", &ReadOptions::frame_column)
      .def_rw("units", &ReadOptions::units)
      .def_rw("where", &ReadOptions::where)
      .def_rw("fitted", &ReadOptions::fitted)
      .def("read_parquet_with",
           [](ReadOptions& self, const nb::callable& open) { self.open_parquet = parquet_opener(open); });
}

void bind_choices(nb::module_& module) {
  module.def("may_split_units", [](const std::string& name) { return may_split_units(name); });
  module.def("chosen_units", [](const Words& columns, const nb::callable& load, const Words& units,
                                const ReadOptions& options) {
    UnitTable table{python_columns("the units", columns, load, std::ssize(units)), {}, false};
    return with_notes(options, [&](const ReadOptions& noted) {
      const std::vector<char> kept = chosen_units(table, units, noted);
      return std::vector<int>(kept.begin(), kept.end());
    });
  });
  module.def("compared_columns",
             [](const Words& columns, const std::string& choice, const std::string& flag) {
               ColumnSet table = python_columns("the table", columns, {}, 0);
               Words compared;
               for (const vmp::Index column : Choice(choice, flag).open(table))
                 compared.push_back(table.names()[column]);
               return compared;
             });
  module.def("chosen_rows", [](const Words& columns, const nb::callable& load, vmp::Index size,
                               const std::string& text, const std::string& flag, const std::string& noun) {
    ColumnSet table = python_columns("the table", columns, load, size);
    Choice choice(text, flag);
    const std::vector<char> kept = choice.of_each_row(table);
    choice.report(std::ranges::count(kept, 1), size, noun, "", {});
    return std::vector<int>(kept.begin(), kept.end());
  });
}

}  // namespace

void bind_readers(nb::module_& module) {
  bind_read_options(module);
  bind_choices(module);
  module.def(
      "read_recording", [](const std::vector<std::filesystem::path>& inputs, const ReadOptions& options) {
        return with_notes(options, [&](const ReadOptions& noted) { return read_recording(inputs, noted); });
      });

  using Coded = std::pair<Numbers<std::int32_t>, Words>;
  module.def("from_columns", [](const Coded& unit, const Coded& stimulus, const Coded& trial,
                                const Numbers<double>& time, const Numbers<double>& count,
                                const Numbers<double>& covariates, const Numbers<double>& exposure,
                                const ReadOptions& options) {
    const auto span = [](const auto& numbers) { return std::span(numbers.data(), numbers.size()); };
    const auto labels = [&](const Coded& column) { return LabelColumn{span(column.first), column.second}; };
    const CountColumns columns{labels(unit), labels(stimulus), labels(trial), span(time),
                               span(count),  span(covariates), span(exposure)};
    return with_notes(options, [&](const ReadOptions& noted) { return from_columns(columns, noted); });
  });

  nb::class_<Session>(module, "Session")
      .def(nb::init<>())
      .def("add_unit",
           [](Session& self, const std::string& unit, const Numbers<double>& times) {
             self.trains.push_back({unit, to_vector(times)});
           })
      .def("add_trial",
           [](Session& self, const std::string& label, const std::string& stimulus, double start, double stop,
              const std::vector<double>& covariates) {
             self.trials.push_back({label, stimulus, "", start, stop, covariates});
           })
      .def("observe_only",
           [](Session& self, const std::vector<std::pair<double, double>>& intervals) {
             self.trains.back().observed.clear();
             for (const auto& [start, stop] : intervals) self.trains.back().observed.push_back({start, stop});
           })
      .def("bin", [](const Session& self, const ReadOptions& options) {
        return with_notes(options, [&](const ReadOptions& noted) { return bin_spikes({self}, noted); });
      });
  module.def("input_paths", input_paths);

  const nb::class_<Labels> labels(module, "Labels");
  module.def("read_labels", read_labels);
  module.def(
      "run_command",
      [](const Words& words, const nb::object& open_parquet) {
        const auto opener = parquet_opener(open_parquet);
        const nb::gil_scoped_release released;
        return run_command(words, {}, opener);
      },
      nb::arg("words"), nb::arg("open_parquet").none() = nb::none());
}
