package v1alpha1

import (
	"encoding/json"
	"maps"
)

// text is a string that YAML may have turned into a whole number.
type text string

func (t *text) UnmarshalJSON(data []byte) error {
	var number json.Number
	if json.Unmarshal(data, &number) == nil && number != "" {
		*t = text(number)
		return nil
	}
	return json.Unmarshal(data, (*string)(t))
}

// UnmarshalJSON takes a number of bytes as well as a string.
func (s *ByteSize) UnmarshalJSON(data []byte) error { return (*text)(s).UnmarshalJSON(data) }

// UnmarshalJSON takes whole numbers as well as strings in config.
func (s *DragonflyCacheSpec) UnmarshalJSON(data []byte) error {
	type plain DragonflyCacheSpec
	spec := struct {
		*plain
		Config map[string]text `json:"config"`
	}{plain: (*plain)(s)}
	if err := json.Unmarshal(data, &spec); err != nil || spec.Config == nil {
		return err
	}
	config := map[string]string{}
	maps.Copy(config, s.Config)
	for name, value := range spec.Config {
		config[name] = string(value)
	}
	s.Config = config
	return nil
}
