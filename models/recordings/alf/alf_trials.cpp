#include "recordings/alf/alf_trials.hpp"

#include <algorithm>

#include "recordings/alf/alf_files.hpp"
#include "recordings/limits.hpp"
#include "recordings/npy.hpp"
#include "recordings/tables/stored_table.hpp"
#include "recordings/tables/trials_table.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

/// An object's attributes as columns. `intervals` gives two, `start` and `stop`, and so does any other
/// "x_intervals", as "x_start" and "x_stop".
class AlfTable final : public StoredTable {
 public:
  /// The attribute `key` gives the number of rows.
  AlfTable(const AlfObject& object, const std::string& key, std::string source) : object_(object) {
    source_ = std::move(source);
    for (const std::string& attribute : object.attributes("npy")) {
      constexpr std::string_view suffix = "intervals";
      if (!attribute.ends_with(suffix)) {
        add(attribute, {attribute, std::nullopt});
        continue;
      }
      const std::string stem = attribute.substr(0, attribute.size() - suffix.size());
      add(stem + "start", {attribute, 0});
      add(stem + "stop", {attribute, 1});
    }
    const auto found = std::ranges::find(parts_, key, &Part::attribute);
    size_ = std::ssize(read(found == parts_.end() ? parts_.front() : *found).texts);
  }

 private:
  struct Part {
    std::string attribute;
    std::optional<Index> end;  ///< Of an interval: 0 for its start and 1 for its stop.
  };

  void add(std::string name, Part part) {
    names_.push_back(std::move(name));
    parts_.push_back(std::move(part));
  }

  StoredValues read(const Part& part) const {
    const fs::path path = object_.find(part.attribute, "npy");
    StoredValues values = read_npy_texts(path, limits::trials);
    if (!part.end) return values;
    const Index rows = std::ssize(values.texts) / 2;
    const bool transposed = values.width != 2;
    if (std::ssize(values.texts) % 2 != 0 || (transposed && rows > 0 && values.width != rows))
      refuse(path.string(), "the rows have {}. Give each a start and a stop.",
             counted(values.width, "value"));
    StoredValues ends{.is_single = values.is_single};
    for (Index row = 0; row < rows; ++row)
      ends.texts.push_back(values.texts[transposed ? *part.end * rows + row : 2 * row + *part.end]);
    return ends;
  }

  StoredValues load(Index column) const override {
    return one_per_row(read(parts_[column]), object_.find(parts_[column].attribute, "npy").string());
  }

  const AlfObject& object_;
  std::vector<Part> parts_;  ///< One per column.
};

}  // namespace

void read_alf_trials(const fs::path& folder, const ReadOptions& options, Session& session) {
  const std::string name = options.intervals.empty() ? "trials" : options.intervals;
  std::error_code unreadable;
  fs::path place = fs::weakly_canonical(fs::absolute(folder, unreadable), unreadable);
  for (int level = 0; level <= 2; ++level, place = place.parent_path()) {
    const AlfObject object(place, name);
    const std::vector<std::string> attributes = object.attributes("npy");
    const std::string key = options.align.empty() ? "intervals" : options.align;
    // The IBL's later releases keep all but a few attributes in one table.
    if (const fs::path table = object.find("table", "pqt");
        !table.empty() && std::ranges::count(attributes, key) == 0) {
      refuse(table.string(),
             "Parquet is not read. Save this table as CSV, and give it as --trials with --start-column "
             "intervals_0 "
             "and --stop-column intervals_1, or with --align and --window.");
    }
    if (attributes.empty()) continue;
    session.trials_source = (place / name).string();
    AlfTable table(object, key, ((level == 0 ? folder : place) / (name + ".*.npy")).string());
    if (level > 0) remark(options.note, folder.string(), "took the trials from {}.", table.source());
    session.trials = read_trials(table, options);
    return;
  }
  refuse(folder.string(),
         "there is no {}.*.npy here or in the two folders above. Give --intervals or --trials.", name);
}

}  // namespace vmp::neurons_eye::detail
