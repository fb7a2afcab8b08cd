// Package doclinks checks the links in the README and under docs/.
package doclinks

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const readme = "../../README.md"

var (
	codeBlock   = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryRelativeLinkResolves(t *testing.T) {
	for _, page := range append(pages(t), readme) {
		for file, anchors := range linksOf(t, page) {
			if _, err := os.Stat(file); err != nil {
				t.Errorf("%s: %v", page, err)
				continue
			}
			for _, anchor := range anchors {
				if anchor != "" && !slices.Contains(anchorsOf(t, file), anchor) {
					t.Errorf("%s: %s has no heading for #%s", page, file, anchor)
				}
			}
		}
	}
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	listed := linksOf(t, readme)
	for _, page := range pages(t) {
		if listed[page] == nil {
			t.Errorf("the README has no link to %s", page)
		}
	}
}

func pages(t *testing.T) []string {
	paths, err := filepath.Glob("../../docs/*/*.md")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	return paths
}

// linksOf returns the files that a page links to, each with the anchors that the links name.
func linksOf(t *testing.T, page string) map[string][]string {
	links := map[string][]string{}
	for _, match := range link.FindAllStringSubmatch(prose(t, page), -1) {
		if strings.Contains(match[1], "://") {
			continue
		}
		target, anchor, _ := strings.Cut(match[1], "#")
		file := page
		if target != "" {
			file = filepath.Join(filepath.Dir(page), target)
		}
		links[file] = append(links[file], anchor)
	}
	return links
}

// anchorsOf returns the anchors that GitHub makes of a page's headings.
func anchorsOf(t *testing.T, page string) (anchors []string) {
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(match[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

// prose returns a page without its code blocks.
func prose(t *testing.T, page string) string {
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return codeBlock.ReplaceAllString(string(text), "")
}
