#include "recordings/stored/co_readers.hpp"

#include <algorithm>
#include <utility>

namespace vmp::neurons_eye::detail {

void CoReaders::unite(std::vector<char>& marks) const {
  if (!are_several()) return;
  marks.resize(static_cast<std::size_t>(shards_.max(static_cast<double>(marks.size()))));
  std::vector<double> sums(marks.begin(), marks.end());
  shards_.add_up(sums);
  std::ranges::transform(sums, marks.begin(), [](double sum) { return static_cast<char>(sum > 0); });
}

std::string CoReaders::joined_bytes(std::string_view own) const {
  std::string all;
  for (const std::string& each : shards_.gather(own)) all += each;
  return all;
}

std::vector<std::string> CoReaders::joined(const std::vector<std::string>& own) const {
  std::string letters;
  std::vector<std::size_t> sizes;
  for (const std::string& text : own) {
    letters += text;
    sizes.push_back(text.size());
  }
  letters = joined_bytes(letters);
  std::vector<std::string> all;
  std::size_t start = 0;
  for (const std::size_t size : joined(sizes)) {
    all.push_back(letters.substr(start, size));
    start += size;
  }
  return all;
}

Note CoReaders::listener() const {
  return [notes = notes_](const std::string& note) { notes->own.push_back(note); };
}

void CoReaders::pool_notes() const {
  for (std::string& note : joined(std::exchange(notes_->own, {})))
    if (shards_.rank() == 0) notes_->pooled.push_back(std::move(note));
}

void CoReaders::give_notes(const Note& note) const {
  for (const auto* notes : {&notes_->pooled, &notes_->own})
    for (const std::string& text : *notes) remark(note, "", "{}", text);
}

}  // namespace vmp::neurons_eye::detail
