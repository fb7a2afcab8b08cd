package control

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"
)

var errWrongAnswer = fmt.Errorf("not a control protocol %d server: its answer is not a status", Version)

// Client calls the servers of one cache, each by its control address. The context bounds a call.
// A refusal is an *Error; after any other error the call may or may not have taken effect.
type Client struct {
	credentials Credentials
	transport   http.RoundTripper
}

// NewTransport returns a transport for clients to share. It ignores proxy settings.
func NewTransport() *http.Transport {
	return &http.Transport{MaxIdleConnsPerHost: 2, IdleConnTimeout: 10 * time.Second, DisableCompression: true}
}

// NewClient returns a client. It follows no redirects.
func NewClient(credentials Credentials, transport http.RoundTripper) *Client {
	return &Client{credentials, transport}
}

// Status calls [Server.Status].
func (c *Client) Status(ctx context.Context, addr string) (Status, error) {
	return c.post(ctx, addr, statusPath, nil)
}

// Assign calls [Server.Assign].
func (c *Client) Assign(ctx context.Context, addr string, a Assignment) (Status, error) {
	return c.post(ctx, addr, assignPath, a)
}

// Fence calls [Server.Fence].
func (c *Client) Fence(ctx context.Context, addr string, f Fence) (Status, error) {
	return c.post(ctx, addr, fencePath, f)
}

// Handover calls [Server.Handover].
func (c *Client) Handover(ctx context.Context, addr string, h Handover) (Status, error) {
	return c.post(ctx, addr, handoverPath, h)
}

// Renew calls [Server.Renew].
func (c *Client) Renew(ctx context.Context, addr string, r Renewal) (Status, error) {
	return c.post(ctx, addr, renewPath, r)
}

// Configure calls [Server.Configure].
func (c *Client) Configure(ctx context.Context, addr string, s Settings) (Status, error) {
	return c.post(ctx, addr, settingsPath, s)
}

// post is an exchange whose answer is a status.
func (c *Client) post(ctx context.Context, addr, path string, m message) (Status, error) {
	var status Status
	if err := c.exchange(ctx, addr, path, m, &status, maxBody); err != nil {
		return Status{}, err
	}
	if status.BootID == "" {
		return Status{}, errWrongAnswer
	}
	return status, nil
}

// exchange posts m, or with nil gets path, and reads an answer of up to limit bytes.
func (c *Client) exchange(ctx context.Context, addr, path string, m message, answer any, limit int64) error {
	method, body := http.MethodGet, io.Reader(nil)
	if m != nil {
		encoded, err := json.Marshal(m)
		if err != nil {
			return err
		}
		method, body = http.MethodPost, bytes.NewReader(encoded)
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+addr+path, body)
	if err != nil {
		return err
	}
	request.Header.Set(cacheHeader, c.credentials.CacheUID)
	request.Header.Set("Authorization", "Bearer "+c.credentials.Token)
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	return readAnswer(response, answer, limit)
}

func readAnswer(response *http.Response, answer any, limit int64) error {
	body, err := io.ReadAll(io.LimitReader(response.Body, limit))
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		refusal := new(Error)
		if json.Unmarshal(body, refusal) != nil || refusal.Code == "" {
			return fmt.Errorf("not a control protocol %d server: it answered %s", Version, response.Status)
		}
		return refusal
	}
	if json.Unmarshal(body, answer) != nil {
		return errWrongAnswer
	}
	return nil
}
