package audit

import (
	"context"
	"io"
	"log/slog"
)

// CloudLogger returns a logger that writes Cloud Logging's JSON.
func CloudLogger(w io.Writer, level slog.Level) *slog.Logger {
	rename := func(groups []string, a slog.Attr) slog.Attr {
		switch {
		case len(groups) > 0:
		case a.Key == slog.MessageKey:
			a.Key = "message"
		case a.Key == slog.LevelKey:
			a.Key = "severity"
			if a.Value.String() == slog.LevelWarn.String() {
				a.Value = slog.StringValue("WARNING")
			}
		}
		return a
	}
	return slog.New(handler{slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: rename})})
}

// TextLogger returns a logger that writes lines for people.
func TextLogger(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(handler{slog.NewTextHandler(w, &slog.HandlerOptions{Level: level})})
}

// handler adds the context's [Request] to each record.
type handler struct{ slog.Handler }

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	if r, ok := ctx.Value(requestKey{}).(Request); ok {
		record.AddAttrs(slog.String("caller", Caller(ctx)))
		if r.Trace != "" {
			record.AddAttrs(slog.String("logging.googleapis.com/trace", r.Trace))
		}
	}
	return h.Handler.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs)}
}

func (h handler) WithGroup(name string) slog.Handler { return handler{h.Handler.WithGroup(name)} }
