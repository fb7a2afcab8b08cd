// Package peers knows the names of the commands and ACL categories that Redis or Valkey has and this
// server may lack, so that a rule or directive which names one is not taken for a mistake. It touches nothing else.
package peers

import (
	"slices"
	"strings"
)

// commands may name some that we have too. A command's subcommands follow it, after bars.
const commands = `
	cluster|flushslot|getslotmigrations|slot-stats|syncslots clusterscan sflush trimslots
	hotkeys|get|help|reset|start|stop
	sentinel stralgo host: post`

// onOtherTypes are the commands of arrays and vector sets.
const onOtherTypes = `
	arcount ardel ardelrange arget argetrange argrep arinfo arinsert arlastitems arlen armget armset arnext arop arring
	arscan arseek arset
	vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim`

// modules are the prefixes of the commands in the modules that come with Redis 8 and Valkey's bundle.
const modules = "bf cf cms ft _ft json search tdigest timeseries topk ts"

const categories = "array bloom cms cuckoo json search tdigest timeseries topk"

// HaveCommand reports whether a name in lower case, such as "hotkeys" or "cluster|syncslots", is among them.
func HaveCommand(name string) bool {
	if OnOtherType(name) {
		return true
	}
	parent, sub, isSub := strings.Cut(name, "|")
	for entry := range strings.FieldsSeq(commands) {
		if words := strings.Split(entry, "|"); words[0] == parent && (!isSub || slices.Contains(words[1:], sub)) {
			return true
		}
	}
	return false
}

// OnOtherType reports whether a name in lower case is that of a command of a bundled module, a vector set or an array.
func OnOtherType(name string) bool {
	list := onOtherTypes
	if module, rest, _ := strings.Cut(name, "."); rest != "" {
		list, name = modules, module
	}
	for entry := range strings.FieldsSeq(list) {
		if entry == name {
			return true
		}
	}
	return false
}

// HaveCategory is HaveCommand for an ACL category, without its @.
func HaveCategory(name string) bool { return slices.Contains(strings.Fields(categories), name) }
