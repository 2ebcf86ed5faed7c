package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/rules"
	"github.com/usermeta/usermeta/internal/store"
	"github.com/usermeta/usermeta/internal/txn"
)

// unnamedJob is the job of a message that names none.
const unnamedJob = "unnamed"

func jobName(m api.Backfill) (string, error) {
	job := cmp.Or(m.Job, unnamedJob)
	faults := rules.Subject("job", job)
	if m.Run != "" {
		faults = append(faults, rules.Subject("run", m.Run)...)
	}
	return job, api.Invalid(faults)
}

// identify returns what all deliveries of a message have in common.
func identify[T api.Backfill | []api.Refusal](content T) string {
	text, _ := json.Marshal(content) // these types always encode
	return hash(string(text))
}

// RefuseRecords counts records on the message's job that were refused before
// they came here.
func (r *Registry) RefuseRecords(ctx context.Context, m api.Backfill, refusals []api.Refusal) error {
	n := 0
	for chunk := range slices.Chunk(refusals, partSize) {
		n++
		err := r.addPart(ctx, m, fmt.Sprintf("refusals %s %d %s", identify(chunk), n, m.Run), func(_ *plan, part *jobPart) error {
			for _, f := range chunk {
				part.Refusals = append(part.Refusals, refusal(f.Kind, f.Name, f.Index, api.Errorf(f.Code, "%s", f.Detail)))
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// DropMessage records on a job why one of its messages can never succeed.
func (r *Registry) DropMessage(ctx context.Context, job, messageID, reason string) error {
	return r.addPart(ctx, api.Backfill{Job: job}, "dropped "+messageID+" "+reason, func(_ *plan, part *jobPart) error {
		part.Failure = clip(reason, maxDetail)
		return nil
	})
}

func (p *plan) logRefusals(part jobPart) {
	for _, f := range part.Refusals {
		if f.Name != "" && p.cfg.Names.Name("", f.Kind, f.Name) != nil {
			f.Name, f.Detail = "", "the name breaks a rule; the job has it" // it may be an email address
		}
		p.cfg.Log.WarnContext(p.ctx, "a record was refused", "event", "record_refused", "job", part.Job,
			"kind", string(f.Kind), "name", f.Name, "code", string(f.Code), "detail", f.Detail)
	}
}

// Job returns the progress of a job's newest run.
func (r *Registry) Job(ctx context.Context, ref api.JobRef) (api.Job, error) {
	if ref.Job == "" {
		return api.Job{}, api.Errorf(api.ErrMalformedRequest, "give the name of the job")
	}
	parts, err := r.partsOf(ctx, ref.Job)
	if err != nil {
		return api.Job{}, err
	}
	if len(parts) == 0 {
		return api.Job{}, api.Errorf(api.ErrNotFound, "no message of the job %s has been handled; check its name, or ask again shortly", rules.Quote(ref.Job))
	}
	slices.SortStableFunc(parts, func(a, b jobPart) int { return a.At.Compare(b.At) })
	started := map[string]time.Time{}
	for _, part := range slices.Backward(parts) {
		if part.Failure == "" {
			started[part.Run] = part.At
		}
	}
	var run string
	if len(started) > 0 {
		run = slices.MaxFunc(slices.Sorted(maps.Keys(started)), func(a, b string) int { return started[a].Compare(started[b]) })
	}

	job := api.Job{Job: ref.Job, Updated: parts[len(parts)-1].At}
	for _, part := range parts {
		switch {
		case part.Failure != "":
			if (run == "" || !part.At.Before(started[run])) && len(job.Failures) < api.MaxNames {
				job.Failures = append(job.Failures, part.Failure)
			}
		case part.Run == run:
			job.Total = max(job.Total, part.Total)
			job.Applied += part.Applied
			job.Refused += len(part.Refusals)
			job.Refusals = append(job.Refusals, part.Refusals[:min(len(part.Refusals), api.MaxNames-len(job.Refusals))]...)
		}
	}
	job.Done = job.Applied+job.Refused >= job.Total
	job.Total = max(job.Total, job.Applied+job.Refused)
	return job, nil
}

func (r *Registry) partsOf(ctx context.Context, job string) ([]jobPart, error) {
	var docs []store.Doc
	prefix := jobPrefix(job)
	// Each page is twice the last, so that few of another job's parts are read.
	for after, limit := prefix, 10; strings.HasPrefix(after, prefix); limit = min(2*limit, api.MaxNames) {
		page, next, err := r.scan(ctx, jobs, after, limit)
		if err != nil {
			return nil, err
		}
		after = next
		docs = append(docs, slices.DeleteFunc(page, func(d store.Doc) bool { return !strings.HasPrefix(d.Key.ID, prefix) })...)
	}
	return view(ctx, r, docs, func(p *plan) ([]jobPart, error) {
		parts := make([]jobPart, len(docs))
		for i, doc := range docs {
			parts[i], _ = txn.Get[jobPart](p.Tx, doc.Key)
		}
		return parts, nil
	})
}
