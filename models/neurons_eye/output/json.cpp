#include "neurons_eye/output/json.hpp"

#include <nlohmann/json.hpp>

#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/settings_fields.hpp"
#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Json = nlohmann::ordered_json;

using detail::fields;

void fields(Is<OutlineEntry> auto& entry, const auto& visit) {
  visit("name", entry.name);
  visit("family", entry.family);
  visit("plates", entry.plates);
  visit("parents", entry.parents);
  visit("observed", entry.observed);
}

struct Ignore {
  void operator()(const char*, const auto&) const {}
};

template <class T>
concept Record = requires(T record) {
  fields(record, Ignore());
};

template <class T>
Json encode(const T& value) {
  Json json;
  if constexpr (Record<T>) {
    fields(value, [&](const char* key, const auto& field) { json[key] = encode(field); });
  } else if constexpr (Optional<T>) {
    if (value) json = encode(*value);
  } else if constexpr (std::is_enum_v<T>) {
    json = name_of(value);
  } else {
    json = value;
  }
  return json;
}

bool is_newer_than_version_1(std::string_view key) {
  return key == "checks" || key == "private" || key == "calibration";
}

template <class T>
void decode(const Json& json, T& value) {
  if constexpr (Record<T>) {
    fields(value, [&](const char* key, auto& field) {
      if (json.contains(key) || !is_newer_than_version_1(key)) decode(json.at(key), field);
    });
  } else if constexpr (Optional<T>) {
    if (!json.is_null()) decode(json, value.emplace());
  } else if constexpr (std::is_enum_v<T>) {
    value = choice_named<T>(json.get<std::string>());
  } else {
    json.get_to(value);
  }
}

template <class Use>
void parse(const std::string& text, const Use& use) {
  try {
    use(Json::parse(text));
  } catch (const Json::exception& error) {
    throw InputError(error.what());
  }
}

std::string dump(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

}  // namespace

std::string settings_json(const Settings& settings) {
  Json json = encode(settings);
  json["noise"] = noise_name(settings);
  return dump(json);
}

std::string outline_json(const Outline& outline) {
  Json entries = Json::array();
  for (const OutlineEntry& entry : outline) entries.push_back(encode(entry));
  return dump(entries);
}

Settings parse_settings(const std::string& json) {
  Settings settings;
  parse(json, [&](Json parsed) {
    set_noise(settings, parsed.at("noise").get<std::string>());
    parsed["noise"] = name_of(settings.noise);
    decode(parsed, settings);
  });
  return settings;
}

Outline parse_outline(const std::string& json) {
  Outline outline;
  parse(json, [&](const Json& entries) {
    for (const Json& entry : entries) decode(entry, outline.emplace_back());
  });
  return outline;
}

}  // namespace vmp::neurons_eye::detail
