package main

import (
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/usermeta/usermeta/api"
)

const unlimited = math.MaxInt

var kinds = []string{string(api.KindUser), string(api.KindGroup)}

// takes makes cmd accept from least to most arguments, none of them empty,
// and has the shell complete the first from the given words.
func takes(cmd *cobra.Command, least, most int, words ...string) *cobra.Command {
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("got %s; the usage is: %s", count(len(args), "argument"), cmd.UseLine())
		}
		for i, arg := range args {
			if arg == "" { // an unset shell variable, most likely
				return fmt.Errorf("argument %d is empty", i+1)
			}
		}
		return nil
	}
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return words, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

// takesKind is [takes] for a command whose first argument is user or group.
func takesKind(cmd *cobra.Command, least, most int) *cobra.Command {
	takes(cmd, least, most, kinds...)
	cmd.Args = cobra.MatchAll(cmd.Args, func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		return checkKind(args[0])
	})
	return cmd
}

func checkKind(word string) error {
	if kind := api.Kind(word); kind != api.KindUser && kind != api.KindGroup {
		return usagef("the first argument must be user or group, not %q", word)
	}
	return nil
}

// parseQuery reads "user NAME", "group NAME", "NUMBER" or nothing.
func parseQuery(args []string) (api.Query, error) {
	switch {
	case len(args) == 0:
		return api.Query{}, nil
	case len(args) == 1:
		var id number
		if id.Set(args[0]) != nil {
			return api.Query{}, usagef("%q is not a UID or GID; a name needs user or group in front of it", args[0])
		}
		return api.Query{ID: int64(id)}, nil
	case api.Kind(args[0]) == api.KindGroup:
		return api.Query{Group: args[1]}, nil
	}
	return api.Query{Username: args[1]}, checkKind(args[0])
}

// A number is a UID or GID on the command line. Unlike the flag package's
// integers, it never takes a leading zero to mean octal.
type number int64

func (n *number) Set(text string) error {
	parsed, err := strconv.ParseInt(text, 10, 64)
	if err != nil || parsed < 1 {
		return usagef("%q is not a whole number above 0", text)
	}
	*n = number(parsed)
	return nil
}

func (n *number) String() string { return strconv.FormatInt(int64(*n), 10) }

func (*number) Type() string { return "number" }
