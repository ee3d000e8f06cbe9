# shellcheck shell=bash
# Completes tapcut's commands, options and examples from what the program itself lists, and otherwise file names.
_tapcut() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} choices=""
    if ((COMP_CWORD == 1)); then
        choices="$("$1" --help | sed -n 's/^  \([a-z]*\) .*/\1/p') --help --version"
    elif [[ $word == -* ]]; then
        choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oE -- '--[a-z-]+' | sort -u)
    else
        case $previous in
            example) choices=$("$1" example | sed -n 's/^ *\([a-z0-9-]*\)  .*/\1/p') ;;
            estimate) choices="thevenin load" ;;
            --progress) choices="bar lines none" ;;
            --shapes) choices="daily yearly duty" ;;
        esac
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _tapcut tapcut
