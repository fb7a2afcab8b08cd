package surface

import (
	"regexp"
	"slices"
	"strings"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// trafficField matches the fields that exist only once a certain command has run, or a certain error was sent.
var trafficField = regexp.MustCompile(`^(cmdstat|errorstat|latency_percentiles_usec)_.*`)

// AddInfo records each field of an INFO reply under its section, with the parts of a value such as "keys=1,expires=0".
func (s Surface) AddInfo(server, reply string) {
	section := ""
	for line := range strings.SplitSeq(reply, "\r\n") {
		if title, isTitle := strings.CutPrefix(line, "# "); isTitle {
			section = server + ": INFO " + strings.ToLower(title)
			s.Add(section)
		}
		field, value, isField := strings.Cut(line, ":")
		if !isField {
			continue
		}
		field = trafficField.ReplaceAllString(field, "${1}_*")
		s.Add(section + " " + field)
		for part := range strings.SplitSeq(value, ",") {
			if key, _, isPair := strings.Cut(part, "="); isPair {
				s.Add(section+" "+field, "part "+key)
			}
		}
	}
}

// varyingLabels have values that differ between two runs or two versions. Which commands have run, for one,
// depends on whether a heartbeat has been sent yet.
var varyingLabels = []string{"command", "namespace", "replica", "version"}

// AddMetrics records the project's own metrics in a scrape, with their types, labels and label values.
// Those of libraries come and go with the libraries.
func (s Surface) AddMetrics(scrape string) error {
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(scrape))
	if err != nil {
		return err
	}
	for name, family := range families {
		if !strings.HasPrefix(name, "dfcache_") {
			continue
		}
		s.Add(name, "type "+strings.ToLower(family.GetType().String()))
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				property := "label " + label.GetName()
				if !slices.Contains(varyingLabels, label.GetName()) {
					property += "=" + label.GetValue()
				}
				s.Add(name, property)
			}
		}
	}
	return nil
}
