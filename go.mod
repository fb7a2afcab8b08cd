module github.com/dragonflycache/dragonflycache

go 1.26.0

require (
	github.com/cespare/xxhash/v2 v2.3.0
	github.com/tidwall/redcon v1.6.4
	golang.org/x/sys v0.50.0
)

require (
	github.com/agnivade/levenshtein v1.2.1 // indirect
	github.com/robfig/cron/v3 v3.0.1 // indirect
	github.com/tidwall/btree v1.1.0 // indirect
	github.com/tidwall/match v1.1.1 // indirect
)
