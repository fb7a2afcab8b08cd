//go:build !checked

package move_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A mutant is the product's source with one safety rule taken out.
type mutant struct {
	name string
	// caughtBy is the history to try first, which only saves time. For a rule that the model does not reach, it is a unit test.
	caughtBy string
	edits    []edit
}

// An edit quotes a file, with additions between « and ». In those, "removed" is true only in its mutant's
// process, so one build serves every mutant.
type edit struct{ file, text string }

const (
	// mutantVariable names the mutant for the edited source, and hintVariable tells a process that it is that build.
	mutantVariable = "DFCACHE_MUTANT"
	hintVariable   = "DFCACHE_MUTANT_HINT"
	verdictPrefix  = "violation: "
)

func TestTheSimulationCatchesABuildWithoutEachRule(t *testing.T) {
	if hint, mutated := os.LookupEnv(hintVariable); mutated {
		search(hint)
		return
	}
	programs := buildMutants(t)
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			verdict, caught := strings.CutPrefix(m.run(t, programs, "move", "CatchesABuild", fmt.Sprint("-histories=", *histories)), verdictPrefix)
			if !caught {
				t.Fatalf("no history shows a violation:\n%s", verdict)
			}
			verdict, _, _ = strings.Cut(verdict, "\n")
			t.Log(verdict)
			found, _, _ := strings.Cut(verdict, ":")
			if found != m.caughtBy {
				t.Logf("to save time, change its hint to %q", found)
			}
			kind, seed := parseHistory(found)
			simulate(seed, kinds[kind], bugs{}).report(t, seed) // the product passes the same history
		})
	}
	for _, m := range beyondTheModel {
		t.Run(m.name, func(t *testing.T) {
			output := m.run(t, programs, m.edits[0].pkg(t), "^"+m.caughtBy+"$")
			if !strings.Contains(output, "--- FAIL: "+m.caughtBy) || strings.Contains(output, "panic:") {
				t.Errorf("%s does not fail by its own check:\n%s", m.caughtBy, output)
			}
		})
	}
}

// run returns the output of some of a package's tests, without the mutant's rule.
func (m *mutant) run(t *testing.T, programs, pkg, tests string, flags ...string) string {
	run := exec.CommandContext(t.Context(), filepath.Join(programs, pkg+".test"), append(flags, "-test.run="+tests, "-test.timeout=5m")...)
	run.Env = append(os.Environ(), mutantVariable+"="+m.name, hintVariable+"="+m.caughtBy)
	output, err := run.CombinedOutput()
	return fmt.Sprintln(string(output), err)
}

func parseHistory(name string) (kind string, seed uint64) {
	kind, number, _ := strings.Cut(name, "/")
	seed, _ = strconv.ParseUint(number, 10, 64)
	return kind, seed
}

// search prints the first violation of safety. It tries only histories that the product is tested with.
func search(hint string) {
	violates := func(kind string, seed uint64) bool {
		defer func() { _ = recover() }() // a panic is not a violation
		w := simulate(seed, kinds[kind], bugs{})
		if w.violation != "" {
			fmt.Printf("%s%s/%d: %s\n", verdictPrefix, kind, seed, w.violation)
		}
		return w.violation != ""
	}
	if kind, seed := parseHistory(hint); kinds[kind] != nil && seed < uint64(*histories) && violates(kind, seed) {
		return
	}
	for seed := range uint64(*histories) {
		for _, kind := range slices.Sorted(maps.Keys(kinds)) {
			if violates(kind, seed) {
				return
			}
		}
	}
}

func (e edit) path(t *testing.T) string {
	path, err := filepath.Abs(e.file)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func (e edit) pkg(t *testing.T) string { return filepath.Base(filepath.Dir(e.path(t))) }

// addition is text to go in at an offset of a file.
type addition struct {
	at   int
	text string
}

// additions fails unless the text that the edit quotes is in the file exactly once.
func (e edit) additions(t *testing.T, mutant string) (all []addition) {
	quoted := ""
	for rest := e.text; rest != ""; {
		var before, added string
		before, rest, _ = strings.Cut(rest, "«")
		added, rest, _ = strings.Cut(rest, "»")
		quoted += before
		all = append(all, addition{len(quoted), strings.ReplaceAll(added, "removed", fmt.Sprintf("(mutant == %q)", mutant))})
	}
	source := read(t, e.file)
	if count := strings.Count(source, quoted); count != 1 {
		t.Fatalf("the mutant %q needs this once in %s, which has it %d times:\n%s", mutant, e.file, count, quoted)
	}
	for i := range all {
		all[i].at += strings.Index(source, quoted)
	}
	return all
}

func read(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// buildMutants compiles the tests of both packages against edited copies of their source, and returns the programs' folder.
func buildMutants(t *testing.T) string {
	dir, overlay := t.TempDir(), map[string]string{}
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	byFile := map[edit][]addition{}
	for _, m := range slices.Concat(mutants, beyondTheModel) {
		for _, e := range m.edits {
			file := edit{file: e.file}
			byFile[file] = append(byFile[file], e.additions(t, m.name)...)
		}
	}
	for file, additions := range byFile {
		path, pkg, source := file.path(t), file.pkg(t), read(t, file.file)
		slices.SortStableFunc(additions, func(a, b addition) int { return cmp.Compare(b.at, a.at) })
		for _, a := range additions {
			source = source[:a.at] + a.text + source[a.at:]
		}
		overlay[path] = write(pkg+"-"+filepath.Base(path), source)
		overlay[filepath.Join(filepath.Dir(path), "mutant.go")] = write(pkg+".go",
			fmt.Sprintf("package %s; import \"os\"; var mutant = os.Getenv(%q)", pkg, mutantVariable))
	}
	encoded, _ := json.Marshal(map[string]any{"Replace": overlay}) // strings always encode
	build := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-ldflags=-s -w",
		"-overlay", write("overlay.json", string(encoded)), "-o", dir, ".", planner)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("the mutants do not compile (%v):\n%s", err, output)
	}
	return dir
}
