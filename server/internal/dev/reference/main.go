// Reference writes docs/reference/commands.md from what a running server says of
// its commands, and docs/reference/settings.md from the table of settings.
package main

//go:generate go run . ../../../../docs/reference

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/dragonflycache/dragonflycache/server/internal/base/config"
)

const generated = "<!-- Written by `make generate`. Do not edit. -->\n\n"

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: reference DOCS-DIRECTORY")
	}
	commands, err := commandsPage()
	if err != nil {
		log.Fatal(err)
	}
	write := func(name, page string) error {
		return os.WriteFile(filepath.Join(os.Args[1], name), []byte(generated+page), 0o644)
	}
	if err := errors.Join(write("commands.md", commands), write("settings.md", settingsPage())); err != nil {
		log.Fatal(err)
	}
}

func settingsPage() string {
	var page strings.Builder
	page.WriteString("# Settings\n\n[Configuration](../server/configuration.md) says how to give them. " +
		"`CONFIG SET` changes those marked live.\n")
	for _, group := range config.Groups() {
		fmt.Fprintf(&page, "\n## %s\n\n| Setting | Default | Live | Meaning |\n|---|---|---|---|\n", group.Title)
		for _, s := range group.Settings {
			live := "yes"
			if s.AtStart {
				live = ""
			}
			page.WriteString(tableRow(codeList(append([]string{s.Name}, s.Aliases...)), code(s.Default), live, prose(s.Doc)))
		}
	}
	page.WriteString("\n## Accepted, with no effect\n\nThese tune parts of Redis that this server does not have, or that it " +
		"runs in one way only. `CONFIG GET` returns what was set, and a start that is given any logs one warning that lists them.\n\n")
	page.WriteString(codeList(config.InertNames()) + "\n")
	return page.String()
}

func tableRow(cells ...string) string {
	for i, cell := range cells {
		cells[i] = strings.ReplaceAll(cell, "|", `\|`)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

func code(text string) string {
	if text == "" {
		return ""
	}
	return "`" + text + "`"
}

func codeList(names []string) string { return code(strings.Join(names, "`, `")) }

func prose(text string) string { return strings.NewReplacer("*", `\*`, "<", "&lt;").Replace(text) }
