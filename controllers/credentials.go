package controllers

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"strings"
	"time"
	"unicode/utf8"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// Besides the token, the control Secret keeps the passwords in effect. They outlast an operator
// restart that way, and the loss of the Secret that they came from.
const (
	previousPasswordKey = "previous-password"
	rotatedAtKey        = "rotated-at"
)

// fetchedPassword is the last reading of a user's Secret, which is polled because it is not watched.
type fetchedPassword struct {
	from     v1alpha1.SecretKey
	at       time.Time
	password string
	err      error
}

// keepCredentials keeps the Secrets, and fills in p.settings unless the password is unknown.
func (p *pass) keepCredentials(ctx context.Context) error {
	secret := &corev1.Secret{}
	if _, err := p.getOwned(ctx, resources.ControlSecretName(p.cache.Name), secret); err != nil {
		return err
	}
	stored := string(secret.Data[resources.PasswordKey])
	password, trouble := p.wantedPassword(ctx, stored)
	if trouble != nil {
		if password = stored; stored == "" {
			return trouble
		}
	}
	data := map[string]string{resources.TokenKey: p.token(secret), resources.PasswordKey: password}
	if stored != password {
		data[previousPasswordKey], data[rotatedAtKey] = stored, p.now.UTC().Format(time.RFC3339Nano)
	}
	if err := p.writeSecret(ctx, secret, resources.ControlSecretName(p.cache.Name), data); err != nil {
		return err
	}
	p.settings = new(resources.Settings(p.cache, p.safeMaxMemory(), p.acceptedPasswords(secret)))
	return trouble
}

// token restores a deleted token from memory if it can, since running pods know no other.
func (p *pass) token(secret *corev1.Secret) string {
	if token := secret.Data[resources.TokenKey]; len(token) > 0 {
		return string(token)
	}
	for _, probe := range p.probes {
		if probe.Credentials.CacheUID == string(p.cache.UID) && probe.Credentials.Token != "" {
			return probe.Credentials.Token
		}
	}
	return rand.Text()
}

func (p *pass) acceptedPasswords(secret *corev1.Secret) []string {
	password, previous := string(secret.Data[resources.PasswordKey]), string(secret.Data[previousPasswordKey])
	if password == "" {
		return nil
	}
	rotatedAt, err := time.Parse(time.RFC3339Nano, string(secret.Data[rotatedAtKey]))
	overlap := p.cache.Spec.Auth.RotationOverlap
	if previous == "" || err != nil || overlap == nil || p.now.Sub(rotatedAt) >= overlap.Duration {
		return []string{password}
	}
	return []string{password, previous}
}

func (p *pass) wantedPassword(ctx context.Context, stored string) (string, error) {
	switch auth := p.cache.Spec.Auth; {
	case auth.Disabled:
		return "", nil
	case auth.PasswordSecret != nil:
		last := &p.memo.password
		if last.from != *auth.PasswordSecret || p.now.Sub(last.at) >= stallRetry {
			last.from, last.at = *auth.PasswordSecret, p.now
			last.password, last.err = p.usersPassword(ctx, last.from)
		}
		return last.password, last.err
	default:
		return p.generatedPassword(ctx, stored)
	}
}

func (p *pass) usersPassword(ctx context.Context, from v1alpha1.SecretKey) (string, error) {
	var secret corev1.Secret
	err := p.live.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: from.Name}, &secret)
	if apierrors.IsNotFound(err) {
		return "", stall{"SecretMissing", fmt.Sprintf("the Secret %s of spec.auth.passwordSecret does not exist", from.Name)}
	} else if err != nil {
		return "", err
	}
	return passwordIn(&secret, from.Key)
}

func passwordIn(secret *corev1.Secret, key string) (string, error) {
	// Editors and echo add a line ending, and Windows tools a byte order mark.
	password := strings.TrimRight(strings.TrimPrefix(string(secret.Data[key]), "\ufeff"), "\r\n")
	if password == "" || !utf8.ValidString(password) {
		return "", stall{"SecretMalformed", fmt.Sprintf("the Secret %s needs a password, as UTF-8 text, under the key %q", secret.Name, key)}
	}
	return password, nil
}

// generatedPassword keeps the Secret NAME-auth. Editing its password rotates it; deleting it does not.
func (p *pass) generatedPassword(ctx context.Context, stored string) (string, error) {
	secret, name := &corev1.Secret{}, resources.AuthSecretName(p.cache.Name)
	found, err := p.getOwned(ctx, name, secret)
	password := cmp.Or(stored, rand.Text())
	if found && err == nil {
		password, err = passwordIn(secret, resources.PasswordKey)
	}
	if err != nil {
		return "", err
	}
	return password, p.writeSecret(ctx, secret, name, map[string]string{
		resources.PasswordKey: password, resources.URIKey: resources.URI(resources.PrimaryHost(p.cache), password),
	})
}

// writeSecret sets keys of a Secret, creating it if it was not found. It never overwrites a version
// that it has not seen.
func (p *pass) writeSecret(ctx context.Context, secret *corev1.Secret, name string, data map[string]string) error {
	next := map[string][]byte{}
	maps.Copy(next, secret.Data)
	for key, value := range data {
		next[key] = []byte(value)
	}
	if maps.EqualFunc(next, secret.Data, bytes.Equal) && secret.Labels[v1alpha1.CacheLabel] == p.cache.Name {
		return nil
	}
	if err := p.confirm(ctx); err != nil {
		return err
	}
	secret.Data = next
	if secret.UID == "" {
		secret.ObjectMeta = resources.Meta(p.cache, name)
		return refused(secret, p.client.Create(ctx, secret))
	}
	if secret.Labels == nil {
		secret.Labels = map[string]string{}
	}
	secret.Labels[v1alpha1.CacheLabel] = p.cache.Name
	return refused(secret, p.client.Update(ctx, secret))
}
