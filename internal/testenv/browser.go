package testenv

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// A Browser is a tab of headless Chromium, driven through its DevTools pipe.
type Browser struct {
	// Complaints has the console's messages, exceptions and dialogs. Requests has every URL that was fetched, but for data: ones.
	Complaints, Requests []string

	t       testing.TB
	in      *json.Encoder
	out     *bufio.Reader
	session string
	calls   int
	loaded  bool
}

// NewBrowser starts the Chromium that SIRENFLOW_CHROMIUM names, or else the one on the PATH.
func NewBrowser(t testing.TB) *Browser {
	t.Helper()
	program, err := exec.LookPath(cmp.Or(os.Getenv("SIRENFLOW_CHROMIUM"), "chromium"))
	if err != nil {
		unavailable(t, "needs Chromium: put chromium on the PATH, or set SIRENFLOW_CHROMIUM")
	}
	// Its helpers may write there for a moment after it has ended, which t.TempDir would take for a failure.
	profile := Must(os.MkdirTemp("", "chromium"))(t) //nolint:usetesting // as above
	args := []string{
		"--headless", "--remote-debugging-pipe", "--user-data-dir=" + profile, "--no-first-run", "--disable-gpu", "--disable-quic", "--disable-sync",
		"--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it refuses to start as root otherwise
	}
	pipe := func() (r, w *os.File) {
		r, w, err := os.Pipe()
		Must(0, err)(t)
		return r, w
	}
	theirIn, in := pipe()
	out, theirOut := pipe()
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute) //nolint:usetesting // it must outlive the test, to close in good order
	command := exec.CommandContext(ctx, program, args...)
	command.ExtraFiles = []*os.File{theirIn, theirOut}
	err = command.Start()
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		in.Close() // which tells it to end
		_ = command.Wait()
		out.Close()
		cancel()
		os.RemoveAll(profile)
	})
	Must(0, err)(t)

	b := &Browser{t: t, in: json.NewEncoder(nulTerminated{in}), out: bufio.NewReader(out)}
	var target struct{ TargetID, SessionID string }
	b.Call("Target.createTarget", map[string]any{"url": "about:blank"}, &target)
	b.Call("Target.attachToTarget", map[string]any{"targetId": target.TargetID, "flatten": true}, &target)
	b.session = target.SessionID
	for _, domain := range []string{"Page", "Log", "Runtime", "Network"} {
		b.Call(domain+".enable", nil, nil)
	}
	return b
}

// nulTerminated ends each of an encoder's messages as the pipe wants.
type nulTerminated struct{ file *os.File }

func (n nulTerminated) Write(message []byte) (int, error) {
	return n.file.WriteString(strings.TrimSuffix(string(message), "\n") + "\x00")
}

type message struct {
	ID        int             `json:"id"`
	SessionID string          `json:"sessionId,omitempty"`
	Method    string          `json:"method"`
	Params    json.RawMessage `json:"params,omitempty"`
	Result    json.RawMessage `json:"result,omitempty"`
	Error     json.RawMessage `json:"error,omitempty"`
}

func (b *Browser) send(method string, params map[string]any) int {
	b.calls++
	m := message{ID: b.calls, SessionID: b.session, Method: method}
	if params != nil {
		m.Params = Must(json.Marshal(params))(b.t)
	}
	Must(0, b.in.Encode(m))(b.t)
	return m.ID
}

func (b *Browser) receive() (m message) {
	text, err := b.out.ReadBytes(0)
	if err != nil {
		b.t.Fatalf("Chromium ended early: %v", err)
	}
	Must(0, json.Unmarshal(text[:len(text)-1], &m))(b.t)
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Page.javascriptDialogOpening":
		b.send("Page.handleJavaScriptDialog", map[string]any{"accept": false})
		fallthrough
	case "Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown":
		b.Complaints = append(b.Complaints, m.Method+" "+string(m.Params))
	case "Network.requestWillBeSent":
		var event struct{ Request struct{ URL string } }
		if Must(0, json.Unmarshal(m.Params, &event))(b.t); !strings.HasPrefix(event.Request.URL, "data:") {
			b.Requests = append(b.Requests, event.Request.URL)
		}
	}
	return m
}

// Call runs a method of the DevTools protocol. The result may be nil.
func (b *Browser) Call(method string, params map[string]any, result any) {
	b.t.Helper()
	for id := b.send(method, params); ; {
		if m := b.receive(); m.ID != id {
			continue
		} else if m.Error != nil {
			b.t.Fatalf("%s: %s", method, m.Error)
		} else if result != nil {
			Must(0, json.Unmarshal(m.Result, result))(b.t)
		}
		return
	}
}

// Open loads a file, by its absolute path, on a screen of some width. It first forgets the complaints and requests so far.
func (b *Browser) Open(path string, width int) {
	b.t.Helper()
	b.Call("Emulation.setDeviceMetricsOverride", map[string]any{"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false}, nil)
	b.Complaints, b.Requests, b.loaded = nil, nil, false
	b.Call("Page.navigate", map[string]any{"url": (&url.URL{Scheme: "file", Path: path}).String()}, nil)
	for !b.loaded {
		b.receive()
	}
}

// Evaluate stores the value of a JavaScript expression.
func (b *Browser) Evaluate(expression string, value any) {
	b.t.Helper()
	var reply struct {
		Result           struct{ Value json.RawMessage }
		ExceptionDetails json.RawMessage
	}
	if b.Call("Runtime.evaluate", map[string]any{"expression": expression, "returnByValue": true}, &reply); reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	Must(0, json.Unmarshal(reply.Result.Value, value))(b.t)
}
