package controllers

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/topology"
	"github.com/dragonflycache/dragonflycache/server/control"
)

const (
	verdictTimeout = time.Second
	// checkedUsersKey, in the control Secret, holds the digest of the last ACL file that a server checked and passed.
	checkedUsersKey = "checked-users"
)

// verdict is what one server said of an ACL file. Only a server knows which commands its version has.
type verdict struct {
	file    string // its digest
	judge   string // its boot id
	checked bool   // the judge can check files
	fault   string
}

func digestOf(file []byte) string { return fmt.Sprintf("%x", sha256.Sum256(file)) }

// copyACL passes the user's ACL file on to the pods, unless it is known to be bad or has yet to be judged.
func (p *pass) copyACL(ctx context.Context, stored *corev1.Secret, data map[string]string) error {
	from := p.cache.Spec.Auth.ACLSecret
	if from == nil {
		return nil
	}
	secret, err := p.usersSecret(ctx, from.Name, "spec.auth.aclSecret")
	if err != nil {
		return err
	}
	key := cmp.Or(from.Key, resources.ACLKey)
	if err := checkOutline(secret, key); err != nil {
		return err
	}
	file := text(secret.Data[key]) + "\n"
	fault, judged := p.judgeUsers([]byte(file))
	if fault != "" {
		return malformed(secret, "has a bad rule in %s, at %s", key, fault)
	}
	if judged && p.memo.users.checked {
		data[checkedUsersKey] = p.memo.users.file
	}
	// A server starts without the users of a bad file, but one that cannot check files exits. An unchecked
	// copy may therefore be why there is nobody to ask.
	copied := stored.Data[resources.ACLKey]
	if judged || len(copied) == 0 || !p.anyAnswers() && p.anyCrashes() && string(stored.Data[checkedUsersKey]) != digestOf(copied) {
		data[resources.ACLKey] = file
	}
	return nil
}

func checkOutline(secret *corev1.Secret, key string) error {
	file, found := secret.Data[key]
	if !found {
		return malformed(secret, "has no key %q", key)
	}
	for i, line := range strings.Split(text(file), "\n") {
		switch words := strings.Fields(line); {
		case len(words) == 0 || strings.HasPrefix(words[0], "#"):
		case len(words) < 2 || !strings.EqualFold(words[0], "user"):
			return malformed(secret, "has a line, number %d of %s, that does not start with: user NAME", i+1, key)
		case words[1] == "default":
			return malformed(secret, "defines the user default on line %d of %s; that user's password comes from spec.auth", i+1, key)
		}
	}
	return nil
}

// judgeUsers asks a running server about a file, once for as long as that server runs. Servers that cannot
// check files pass them all.
func (p *pass) judgeUsers(file []byte) (fault string, judged bool) {
	last, digest := &p.memo.users, digestOf(file)
	answering := slices.DeleteFunc(slices.Clone(p.members), func(m topology.Member) bool { return m.Said == nil || m.Failing })
	stands := slices.ContainsFunc(answering, func(m topology.Member) bool { return m.Said.BootID == last.judge })
	if (last.file != digest || !stands) && len(answering) > 0 && !p.urgent {
		judge := answering[max(0, slices.IndexFunc(answering, func(m topology.Member) bool { return m.Said.ChecksUsers }))]
		if fault, ok := p.askAboutUsers(&judge, file); ok {
			*last = verdict{digest, judge.Said.BootID, judge.Said.ChecksUsers, fault}
		}
	}
	if last.file != digest {
		return "", false
	}
	return last.fault, true
}

func (p *pass) askAboutUsers(judge *topology.Member, file []byte) (fault string, answered bool) {
	if !judge.Said.ChecksUsers {
		return "", true
	}
	err := p.probes[types.UID(judge.UID)].Ask(verdictTimeout, func(ctx context.Context, client *control.Client, addr string) (control.Status, error) {
		return client.CheckUsers(ctx, addr, control.Users{BootID: judge.Said.BootID, File: file})
	})
	if refusal, ok := errors.AsType[*control.Error](err); ok && refusal.Code == control.CodeInvalid {
		return refusal.Message, true
	}
	return "", err == nil
}

func (p *pass) anyCrashes() bool {
	for _, pod := range p.pods {
		if waiting := serverStatusOf(pod).State.Waiting; waiting != nil && waiting.Reason == "CrashLoopBackOff" {
			return true
		}
	}
	return false
}
