#include "recordings/nwb/nwb_table.hpp"

#include "recordings/counts/cell_values.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using TextLists = std::vector<std::vector<std::string>>;

std::vector<Index> starts_of_index(const NwbFile& file, const std::string& index, Index values) {
  const std::vector<double> ends = file.numbers(index, limits::trials);
  std::vector<Index> starts{0};
  for (const double end : ends) {
    if (!is_whole_within(end, starts.back(), values)) break;
    starts.push_back(static_cast<Index>(end));
  }
  if (starts.size() == ends.size() + 1 && starts.back() == values) return starts;
  refuse(file.place(index), "the index does not rise to its column's length of {}. Export the file again.",
         values);
}

TextLists split_at(const std::vector<std::string>& values, const std::vector<Index>& starts) {
  TextLists lists;
  for (std::size_t row = 1; row < starts.size(); ++row)
    lists.emplace_back(values.begin() + starts[row - 1], values.begin() + starts[row]);
  return lists;
}

std::vector<std::string> joined_lists(const TextLists& lists) {
  std::vector<std::string> texts;
  texts.reserve(lists.size());
  for (const auto& list : lists) texts.push_back(fmt::format("{}", fmt::join(list, "+")));
  return texts;
}

}  // namespace

NwbTable::NwbTable(const NwbFile& file, const std::string& group, const std::string& key)
    : file_(file), group_(group) {
  size_ = std::ssize(file.numbers(path(key), limits::trials));
  source_ = file.place(group);
  names_ = file.members(group);
  std::erase_if(names_, [this](const std::string& name) {
    constexpr std::string_view suffix = "_index";
    const std::string column = name.substr(0, name.size() - std::min(name.size(), suffix.size()));
    return name.ends_with(suffix) && file_.has(path(column)) && is_ragged(column);
  });
}

bool NwbTable::is_ragged(const std::string& column) const {
  // A lab's own column may be called "image_index" too. Only the type tells, where the file gives one.
  const std::string index = path(column + "_index");
  if (!file_.has(index)) return false;
  const std::string type = file_.neurodata_type(index);
  return type.empty() || type == "VectorIndex";
}

std::vector<Index> NwbTable::row_starts(const std::string& column, Index values) const {
  std::vector<Index> starts = starts_of_index(file_, path(column + "_index"), values);
  if (std::ssize(starts) == size_ + 1) return starts;
  refuse(file_.place(path(column + "_index")), "there are {} for {}. The index must have one value per row.",
         counted(std::ssize(starts) - 1, "value"), counted(size_, "row"));
}

TextLists NwbTable::lists(const std::string& column) const {
  StoredValues stored = file_.texts(path(column), limits::trials);
  if (!is_ragged(column)) {
    TextLists singles;
    for (std::string& text : one_per_row(std::move(stored), file_.place(path(column))).texts)
      singles.push_back({std::move(text)});
    return singles;
  }
  std::vector<std::string> values = joined_by_row(std::move(stored));
  std::string indexed = column;
  // An index may have an index of its own.
  for (; is_ragged(indexed + "_index"); indexed += "_index")
    values =
        joined_lists(split_at(values, starts_of_index(file_, path(indexed + "_index"), std::ssize(values))));
  return split_at(values, row_starts(indexed, std::ssize(values)));
}

StoredValues NwbTable::load(Index column) const {
  const std::string& name = names_[column];
  if (is_ragged(name)) return {joined_lists(lists(name))};
  return one_per_row(file_.texts(path(name), limits::trials), file_.place(path(name)));
}

}  // namespace vmp::neurons_eye::detail
