package importer

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/internal/idrange"
	"github.com/usermeta/usermeta/internal/roster"
	"github.com/usermeta/usermeta/internal/rules"
)

// checkEntries plans the import of anything but a backup.
func (p *Plan) checkEntries(ctx context.Context, status api.Status, entries []roster.Entry) error {
	ranges, err := idrange.Parse(status.Ranges)
	if err != nil {
		return fmt.Errorf("the service's ranges: %w", err)
	}
	if entries, err = p.dropStoredDefaultGroups(ctx, rules.Profile(status.Names), entries); err != nil {
		return err
	}
	for i := range entries {
		p.validate(&entries[i], rules.Profile(status.Names), ranges)
	}
	list := roster.Sift(entries)
	p.System, p.Repeats = list.System, list.Repeats
	p.DefaultGroups += list.DefaultGroups

	changes, err := p.preview(ctx, "Checking", list.Accepted)
	if err != nil {
		return err
	}
	var accepted []roster.Entry
	for _, e := range slices.Concat(list.Accepted, list.Refused) {
		switch {
		case e.Refused != nil:
			p.refuse(e)
			continue
		case changes[e.Owner()]:
			p.entries = append(p.entries, e)
		default:
			p.Unchanged++
		}
		accepted = append(accepted, e)
		if e.ID != nil && e.PrimaryGID != nil && *e.PrimaryGID != *e.ID {
			p.warn(e.At, "primary_gid", "%s has the primary GID %d, but usermeta will answer with the UID, %d", e.Owner(), *e.PrimaryGID, *e.ID)
		}
	}
	for _, e := range list.Released {
		p.warn(e.At, "released", "the former %s is not imported; only a backup restores an owner whose name was released", e.Owner())
	}
	p.Imported, p.Allocated = len(p.entries), unpinned(p.entries)
	return p.planRaises(ranges, status.Counters, accepted, entries)
}

// validate refuses an entry that breaks the service's rules. The service would
// too, but a row whose cells have slipped must not send it a full name.
func (p *Plan) validate(e *roster.Entry, names rules.Profile, ranges idrange.Set) {
	if e.ID != nil && idrange.System(*e.ID) {
		return // it is skipped, whatever its name
	}
	faults := names.Name(string(e.Kind), e.Kind, e.Name)
	if e.Subject != "" {
		faults = append(faults, rules.Subject("subject", e.Subject)...)
	}
	switch {
	case e.ID == nil, ranges.Fits(e.Kind, *e.ID):
	case !idrange.Usable(*e.ID):
		e.Refuse(api.ErrInvalid, "%s cannot have %d; the highest number is %d", e.Owner(), *e.ID, idrange.Max)
	case !p.opts.AllowOutsideRange:
		fault := rules.OutsideRange(e.Owner().String(), e.Kind, *e.ID, ranges)
		fault.Message += "; --allow-outside-range imports it"
		faults = append(faults, fault)
	}
	if len(faults) > 0 {
		e.Refuse(api.ErrInvalid, "%v", api.Invalid(faults))
	}
}

// dropStoredDefaultGroups takes out the default groups of users who are in the
// store but not in the files, as when group is imported after passwd.
func (p *Plan) dropStoredDefaultGroups(ctx context.Context, names rules.Profile, entries []roster.Entry) ([]roster.Entry, error) {
	listed := map[string]bool{}
	for _, e := range entries {
		if e.Kind == api.KindUser {
			listed[e.Name] = true
		}
	}
	// Ask what it would change to import each group as a user.
	var users []roster.Entry
	for _, e := range entries {
		name := roster.Username(e.Name)
		if e.Kind == api.KindGroup && e.ID != nil && !idrange.System(*e.ID) && !listed[name] && names.Username("", name) == nil {
			users = append(users, roster.Entry{Kind: api.KindUser, Name: name, ID: e.ID})
			listed[name] = true
		}
	}
	stored, err := p.stored(ctx, users)
	if err != nil {
		return nil, err
	}
	before := len(entries)
	entries = slices.DeleteFunc(entries, func(e roster.Entry) bool {
		id, ok := stored[roster.Username(e.Name)]
		return ok && e.Kind == api.KindGroup && e.ID != nil && *e.ID == id
	})
	p.DefaultGroups = before - len(entries)
	return entries, nil
}

// stored returns the numbers of those users that the store already has.
func (p *Plan) stored(ctx context.Context, users []roster.Entry) (map[string]int64, error) {
	changes, err := p.preview(ctx, "Matching groups", users)
	stored := map[string]int64{}
	for _, u := range users {
		if u.Refused == nil && !changes[u.Owner()] {
			stored[u.Name] = *u.ID
		}
	}
	return stored, err
}

// preview refuses the entries that the store would, and returns the owners
// that it would change. No owner may come twice.
func (p *Plan) preview(ctx context.Context, stage string, entries []roster.Entry) (map[roster.Owner]bool, error) {
	var mu sync.Mutex
	changes := map[roster.Owner]bool{}
	done := func(n int) { p.opts.Progress.tell(stage, n, len(entries)) }
	err := eachPage(ctx, roster.Pages(entries), done, func(ctx context.Context, page []roster.Entry) error {
		// The ranges are already checked.
		preview, err := p.client.Preview(ctx, roster.Message(api.Backfill{AllowOutsideRange: true}, page))
		if err != nil {
			return err
		}
		refuseOwners(page, preview.Refusals)
		mu.Lock()
		defer mu.Unlock()
		answers := map[api.Kind][]bool{api.KindUser: preview.Users, api.KindGroup: preview.Groups}
		for _, e := range page {
			if len(answers[e.Kind]) == 0 {
				return api.Errorf(api.ErrUpstreamFailed, "the service's preview left out %s", e.Owner())
			}
			changes[e.Owner()], answers[e.Kind] = answers[e.Kind][0], answers[e.Kind][1:]
		}
		return nil
	})
	return changes, err
}

// refuseOwners marks the entries that the refusals name.
func refuseOwners(entries []roster.Entry, refusals []api.Refusal) {
	byOwner := map[roster.Owner]api.Refusal{}
	for _, r := range refusals {
		byOwner[roster.Owner{Kind: r.Kind, Name: r.Name}] = r
	}
	for i := range entries {
		if r, ok := byOwner[entries[i].Owner()]; ok {
			entries[i].Refuse(r.Code, "%s", r.Detail)
		}
	}
}

// unpinned counts the entries that have no number.
func unpinned(entries []roster.Entry) int {
	n := 0
	for _, e := range entries {
		if e.ID == nil {
			n++
		}
	}
	return n
}
