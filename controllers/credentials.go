package controllers

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
)

// Besides the token, the control Secret keeps the passwords, certificates and users in effect. They
// outlast an operator restart that way, and the loss or corruption of the Secrets that they came from.
const (
	previousPasswordKey = "previous-password"
	rotatedAtKey        = "rotated-at"
	// clusterTokenKey admits the shards of a cache to each other.
	clusterTokenKey = "cluster-token"
)

// fetchedSecret is the last reading of a user's Secret, which is polled because it is not watched.
type fetchedSecret struct {
	at     time.Time
	secret *corev1.Secret
	err    error
}

// keepCredentials keeps the Secrets, and fills in p.settings unless the password is unknown.
func (p *pass) keepCredentials(ctx context.Context) error {
	maps.DeleteFunc(p.memo.secrets, func(_ string, f fetchedSecret) bool { return p.now.Sub(f.at) >= stallRetry })
	secret := &corev1.Secret{}
	if _, err := p.getOwned(ctx, resources.ControlSecretName(p.cache.Name), secret); err != nil {
		return err
	}
	if p.shard > 0 {
		return p.inheritCredentials(ctx, secret)
	}
	stored := string(secret.Data[resources.PasswordKey])
	password, trouble := p.wantedPassword(ctx, stored)
	if trouble != nil {
		password = stored
		if stored == "" {
			return trouble
		}
	}
	data := map[string]string{resources.TokenKey: p.token(secret), resources.PasswordKey: password}
	if stored != password {
		data[previousPasswordKey], data[rotatedAtKey] = stored, p.now.UTC().Format(time.RFC3339Nano)
	}
	if len(p.plan.Status.Shards) > 0 {
		data[clusterTokenKey] = cmp.Or(string(secret.Data[clusterTokenKey]), rand.Text())
	}
	trouble = errors.Join(trouble, p.copyACL(ctx, secret, data), p.copySourcePassword(ctx, data), p.copyCertificates(ctx, secret, data))
	if err := p.writeSecret(ctx, secret, resources.ControlSecretName(p.cache.Name), data); err != nil {
		return err
	}
	p.useCredentials(secret)
	return errors.Join(trouble, p.mirrorPassword(ctx, password))
}

// inheritCredentials copies what the parent has checked, so that all shards change passwords and certificates together.
func (p *pass) inheritCredentials(ctx context.Context, secret *corev1.Secret) error {
	if p.parent == nil {
		return stall(cause("ParentMissing", "this is shard %d of %s, which does not exist or does not own it; "+
			"to keep its data, make that cache again with spec.clusterProtocol, or else delete this resource", p.shard, p.whole))
	}
	if p.shard >= len(p.parent.Status.Shards) {
		return stall(cause("ParentMissing", "this is shard %d of %s, whose status does not list it; "+
			"it is kept while it may own slots, and deleting it gives up their data", p.shard, p.whole))
	}
	var from corev1.Secret
	if err := p.client.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: resources.ControlSecretName(p.whole)}, &from); err != nil {
		return err
	}
	data := map[string]string{}
	for key, value := range from.Data {
		data[key] = string(value)
	}
	data[resources.TokenKey] = p.token(secret)
	if err := p.writeSecret(ctx, secret, resources.ControlSecretName(p.cache.Name), data); err != nil {
		return err
	}
	p.useCredentials(secret)
	return nil
}

func (p *pass) useCredentials(secret *corev1.Secret) {
	p.cluster = p.clusterSettings(string(secret.Data[clusterTokenKey]))
	p.settings = new(p.settingsWith(p.plan.MaxMemory, p.acceptedPasswords(secret), string(secret.Data[sourcePasswordKey])))
	p.mountable = !slices.ContainsFunc(resources.MountedKeys(p.cache), func(key string) bool { return len(secret.Data[key]) == 0 })
}

// usersSecret reads a Secret that the spec names in field.
func (p *pass) usersSecret(ctx context.Context, name, field string) (*corev1.Secret, error) {
	fetched, known := p.memo.secrets[name]
	if !known {
		fetched = fetchedSecret{at: p.now, secret: &corev1.Secret{}}
		fetched.err = p.live.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: name}, fetched.secret)
		p.memo.secrets[name] = fetched
	}
	if apierrors.IsNotFound(fetched.err) {
		return nil, stall{"SecretMissing", fmt.Sprintf("the Secret %s of %s does not exist", name, field)}
	}
	return fetched.secret, fetched.err
}

func malformed(secret *corev1.Secret, format string, args ...any) error {
	return stall{"SecretMalformed", "the Secret " + secret.Name + " " + fmt.Sprintf(format, args...)}
}

// text drops the byte order mark that Windows tools add.
func text(value []byte) string { return strings.TrimPrefix(string(value), "\ufeff") }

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

func (p *pass) rotationOverlap() time.Duration {
	return cmp.Or(p.cache.Spec.Auth.RotationOverlap, &metav1.Duration{}).Duration
}

func (p *pass) acceptedPasswords(secret *corev1.Secret) []string {
	password, previous := string(secret.Data[resources.PasswordKey]), string(secret.Data[previousPasswordKey])
	if password == "" {
		return nil
	}
	rotatedAt, err := time.Parse(time.RFC3339Nano, string(secret.Data[rotatedAtKey]))
	if previous == "" || err != nil || p.now.Sub(rotatedAt) >= p.rotationOverlap() {
		return []string{password}
	}
	return []string{password, previous}
}

func (p *pass) wantedPassword(ctx context.Context, stored string) (string, error) {
	switch auth := p.cache.Spec.Auth; {
	case auth.Disabled:
		return "", nil
	case auth.PasswordSecret != nil:
		secret, err := p.usersSecret(ctx, auth.PasswordSecret.Name, "spec.auth.passwordSecret")
		if err != nil {
			return "", err
		}
		return passwordIn(secret, cmp.Or(auth.PasswordSecret.Key, resources.PasswordKey))
	default:
		return p.generatedPassword(ctx, stored)
	}
}

func passwordIn(secret *corev1.Secret, key string) (string, error) {
	password := strings.TrimRight(text(secret.Data[key]), "\r\n")
	if password == "" || !utf8.ValidString(password) {
		return "", malformed(secret, "needs a password, as UTF-8 text, under the key %q", key)
	}
	return password, nil
}

// generatedPassword keeps the Secret NAME-auth. Editing its password rotates it; deleting it does not.
func (p *pass) generatedPassword(ctx context.Context, stored string) (string, error) {
	secret, name := &corev1.Secret{}, resources.AuthSecretName(p.cache.Name)
	found, err := p.getOwned(ctx, name, secret)
	password := cmp.Or(stored, rand.Text())
	// The password is blank in both Secrets after a time with auth disabled.
	if found && err == nil && (stored != "" || len(secret.Data[resources.PasswordKey]) > 0) {
		password, err = passwordIn(secret, resources.PasswordKey)
	}
	if err != nil {
		return "", err
	}
	return password, p.writeSecret(ctx, secret, name, p.login(password))
}

func (p *pass) login(password string) map[string]string {
	return map[string]string{resources.PasswordKey: password, resources.URIKey: resources.URI(p.cache, resources.PrimaryHost(p.cache), password)}
}

// mirrorPassword keeps a NAME-auth true that is left from when the password was generated. Clients
// may still read it, and a return to a generated password must not revive a retired one.
func (p *pass) mirrorPassword(ctx context.Context, password string) error {
	auth, name, secret := p.cache.Spec.Auth, resources.AuthSecretName(p.cache.Name), &corev1.Secret{}
	if !auth.Disabled && auth.PasswordSecret == nil {
		return nil
	}
	if err := p.client.Get(ctx, client.ObjectKey{Namespace: p.cache.Namespace, Name: name}, secret); err != nil || !metav1.IsControlledBy(secret, p.cache) {
		return client.IgnoreNotFound(err)
	}
	data := p.login(password)
	if from := auth.PasswordSecret; from != nil && from.Name == name {
		delete(data, cmp.Or(from.Key, resources.PasswordKey)) // It is the source, and may be newer than the last poll.
	}
	return p.writeSecret(ctx, secret, name, data)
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
