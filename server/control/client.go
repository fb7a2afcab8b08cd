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
	return c.do(ctx, http.MethodGet, addr, statusPath, nil)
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

func (c *Client) post(ctx context.Context, addr, path string, m message) (Status, error) {
	body, err := json.Marshal(m)
	if err != nil {
		return Status{}, err
	}
	return c.do(ctx, http.MethodPost, addr, path, bytes.NewReader(body))
}

func (c *Client) do(ctx context.Context, method, addr, path string, body io.Reader) (Status, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+addr+path, body)
	if err != nil {
		return Status{}, err
	}
	request.Header.Set(cacheHeader, c.credentials.CacheUID)
	request.Header.Set("Authorization", "Bearer "+c.credentials.Token)
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return Status{}, err
	}
	defer func() { _ = response.Body.Close() }()
	return readAnswer(response)
}

func readAnswer(response *http.Response) (Status, error) {
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxBody))
	if err != nil {
		return Status{}, err
	}
	if response.StatusCode != http.StatusOK {
		refusal := new(Error)
		if json.Unmarshal(answer, refusal) != nil || refusal.Code == "" {
			return Status{}, fmt.Errorf("not a control protocol %d server: it answered %s", Version, response.Status)
		}
		return Status{}, refusal
	}
	var status Status
	if json.Unmarshal(answer, &status) != nil || status.BootID == "" {
		return Status{}, fmt.Errorf("not a control protocol %d server: its answer is not a status", Version)
	}
	return status, nil
}
