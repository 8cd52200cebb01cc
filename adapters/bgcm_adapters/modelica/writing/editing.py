def edit_in_place(text, model, name, comments):
    return None
