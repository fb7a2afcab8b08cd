// Command rules puts the long CEL rules into the generated CRD. A marker must fit on one line, so
// it names such a rule, as in rule="@sizeInRange". The command rewrites the file that it is given.
package main

import (
	"fmt"
	"log"
	"os"
	"regexp"
	"strconv"
	"strings"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: rules CRD.yaml")
	}
	if err := rewrite(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

var reference = regexp.MustCompile(`rule: '@(\w+)'`)

func rewrite(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	manifest := string(data)
	for _, found := range reference.FindAllStringSubmatch(manifest, -1) {
		rule, known := rules[found[1]]
		if !known {
			return fmt.Errorf("a marker names the rule @%s, which api/internal/rules does not have", found[1])
		}
		oneLine := strings.Join(strings.Fields(rule), " ")
		manifest = strings.ReplaceAll(manifest, found[0], "rule: "+strconv.Quote(oneLine))
	}
	return os.WriteFile(path, []byte(manifest), 0o644)
}
